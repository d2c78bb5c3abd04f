"""How an object's own light may differ from its model, as images of known shape and unknown size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numba import float32 as f32

from ...arrays import Array
from ...backends.base import Renderer
from ...jit import kernel
from ...pose import rotation_matrix
from ...room.patterns import random_field
from .nodes import NodeGrid

GLOSS_ROUGHNESS = (0.2, 0.35, 0.6)
BLOTCH_DEGREE = 7


class ObjectTerms:
    def __init__(self, grid: NodeGrid, renderer: Renderer) -> None:
        self._grid, self._renderer = grid, renderer
        self._unshaded = type(renderer)(
            [replace(own, occlusion=None) for own in renderer.targets], renderer.spot, grid.points
        )
        self.blotches = random_field(grid.image_positions, BLOTCH_DEGREE, _blotchy)

    def at(self, parameters: Array, scales: Array, rendered: Array) -> list[dict[str, Array]]:
        """For each object's row of parameters, each term's images in counts. `rendered` is from `Model.render`."""
        objects = [_Placed(self._renderer, k, own, scales[k]) for k, own in enumerate(parameters)]
        terms = (
            (*self._object_terms(own, rendered[k]), *self._neighbour_terms(own, objects[:k] + objects[k + 1 :]))
            for k, own in enumerate(objects)
        )
        return [{name: np.atleast_2d(images) for name, images in own} for own in terms]

    def _object_terms(self, placed: "_Placed", rendered: Array) -> Iterator[tuple[str, Array]]:
        """The object is not quite what its model says."""
        target, scale, sent = placed.target, placed.scale, placed.sent
        oriented = np.vstack([placed.positions, placed.normals]).astype(np.float32, order="C")
        points, spot = self._grid.points.astype(np.float32), self._renderer.spot.astype(np.float32)
        yield "gloss", scale * _gloss_lobes(oriented, spot, points, placed.view * sent.astype(np.float32))
        radius = np.sqrt(np.average((placed.local**2).sum(axis=1), weights=target.surfels.areas)) + 1e-9
        x, y, z = placed.local[placed.kept].T / radius
        yield "albedo", scale * (sent * np.array([x, y, z])) @ placed.view.T
        if target.occlusion:
            weights = target.surfels.areas * target.surfels.albedo * (target.occlusion.bounce @ placed.light)
            yield "self_light", scale * placed.view @ weights[placed.kept]
            # The tables blur each shadow's edge, so the error grows with the light that the shadows take.
            unshaded = self._unshaded.image(placed.index, placed.parameters) - rendered[0]
            yield "shadow_edges", scale * unshaded * self.blotches
        if not target.known:
            yield "offset", scale * radius * rendered[1:4]
            yield "tilt", scale * rendered[[4, 6]]
            yield "outline", scale * (sent * np.array([x * z, x * x * z, x * z * z, x**3, z**3])) @ placed.view.T

    def _neighbour_terms(self, placed: "_Placed", others: list["_Placed"]) -> Iterator[tuple[str, Array]]:
        """Other objects stand between this one and the spot or the wall."""
        if not others:
            return
        lit = np.flatnonzero(placed.sent)
        points = np.vstack([self._renderer.spot, self._grid.points])
        clear = np.ones((len(points), len(lit)), bool)
        for other in others:
            if other.target.caster and other.scale:
                origin, turn = other.parameters[:3], rotation_matrix(other.parameters)
                clear &= other.target.caster.sees_all(
                    (points - origin) @ turn, (placed.positions.T[lit] - origin) @ turn
                )
        lost = placed.scale * (placed.view[:, lit] * ~(clear[0] & clear[1:])) @ placed.sent[lit]
        yield "other_objects", -lost
        yield "other_edges", lost * self.blotches


class _Placed:
    """An object at its pose. Rows of three, such as `positions`, hold only the surfels that the spot lights."""

    def __init__(self, renderer: Renderer, index: int, parameters: Array, scale: float) -> None:
        self.index, self.target, self.parameters, self.scale = index, renderer.targets[index], parameters, scale
        surfels, turn = self.target.surfels, rotation_matrix(parameters)
        self.light, view = renderer.transfer(index, parameters)
        # A solid also lights parts of itself that the spot does not reach.
        self.kept = np.flatnonzero(view.any(axis=0) if self.target.occlusion else self.light > 0)
        self.local = surfels.positions * np.exp([parameters[6], 0, parameters[7]])
        self.positions = turn @ self.local[self.kept].T + parameters[:3, None]
        self.normals = turn @ surfels.normals[self.kept].T
        self.view = np.ascontiguousarray(view[:, self.kept], np.float32)
        self.sent = (surfels.areas * surfels.albedo * self.light)[self.kept]


def _blotchy(positions: Array) -> Array:
    squares = ((positions[:, None] - positions) ** 2).sum(axis=-1)
    return np.exp(-squares / (2 * 0.5**2)) + 0.5 * np.exp(-squares / (2 * 0.13**2))


@kernel
def _gloss_lobes(surfels: Array, spot: Array, points: Array, light: Array) -> Array:
    """The image under each of three lobes of `Gloss`, given the matte light of each [wall point, surfel]."""
    out = np.empty((3, len(points)))
    narrow, medium, wide = f32(GLOSS_ROUGHNESS[0] ** 2), f32(GLOSS_ROUGHNESS[1] ** 2), f32(GLOSS_ROUGHNESS[2] ** 2)
    for point in range(len(points)):
        first = second = third = f32(0)
        for i in range(surfels.shape[1]):
            ax, bx, y = spot[0] - surfels[0, i], points[point, 0] - surfels[0, i], -surfels[1, i]
            az, bz = spot[2] - surfels[2, i], points[point, 2] - surfels[2, i]
            ratio = np.sqrt((ax * ax + y * y + az * az) / (bx * bx + y * y + bz * bz + f32(1e-12)))
            hx, hy, hz = ax + ratio * bx, y + ratio * y, az + ratio * bz
            along = surfels[3, i] * hx + surfels[4, i] * hy + surfels[5, i] * hz
            cosine2 = along * along / (hx * hx + hy * hy + hz * hz + f32(1e-12))
            a, b = narrow / (f32(1) + (narrow - f32(1)) * cosine2), medium / (f32(1) + (medium - f32(1)) * cosine2)
            c = wide / (f32(1) + (wide - f32(1)) * cosine2)
            first += light[point, i] * a * a
            second += light[point, i] * b * b
            third += light[point, i] * c * c
        out[0, point], out[1, point], out[2, point] = first, second, third
    return out
