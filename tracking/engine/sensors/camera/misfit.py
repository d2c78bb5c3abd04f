"""What the three-bounce model leaves out, as images of known shape and unknown size.

Each such image is a mode with a Gaussian coefficient. The modes' covariance joins the noise. The fit then leans on
what the model gets right, and the pose's uncertainty includes what it gets wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numba import float32 as f32

from ...arrays import Array
from ...backends.base import Renderer
from ...fit.problem import PARAMETERS
from ...jit import kernel
from ...pose import rotation_matrix
from .nodes import NodeGrid
from .priors import FLOOR, SHADOW_FLOOR, priors
from .surroundings import Surroundings

TYPICAL_BACKGROUND = 0.07  # over γ / depth², for when it was not measured
ROOM_DEPTH, FURNITURE_DEPTH = 5.0, 3.0  # in multiples of the volume's distance from the wall
GLOSS_ROUGHNESS = (0.2, 0.35, 0.6)
WAVE_STEP, WAVES = 2 * np.pi / 2.6, 4  # the lattice of waves that describes the room's brightness by direction


@dataclass(frozen=True, eq=False)
class Misfit:
    signal: Array  # the rendered image, Σ γ S
    mean: Array
    modes: Array  # [mode, node], each scaled to have a standard normal coefficient
    sources: Array  # each mode's Source
    owners: Array  # the object on whose pose each mode's coefficient depends, or -1
    floor: Array  # the standard deviation at each node of what no mode describes
    learned: Array | None = None  # the covariance of what references have added to the mean


class MisfitModel:
    def __init__(self, grid: NodeGrid, renderer: Renderer, background_is_unknown: bool) -> None:
        self._grid, self._renderer, self._background_is_unknown = grid, renderer, background_is_unknown
        self._priors = priors(room_is_known=grid.scene.room is not None)
        self._unshaded = type(renderer)(
            [replace(own, occlusion=None) for own in renderer.targets], renderer.spot, grid.points
        )
        self._surroundings = Surroundings(grid.scene, grid.points)
        self.depth = float(grid.scene.volume.centre[1])

        # Light from random patches at a distance D has about the covariance (1 + r² / D²)⁻² along the wall.
        squares = ((grid.points[:, None] - grid.points) ** 2).sum(axis=-1) / self.depth**2
        self.distant = _principal(grid, (1 + squares / 3**2) ** -2 + 0.02 * (1 + squares / 1.5**2) ** -2, 2e-3)
        squares = ((grid.image_positions[:, None] - grid.image_positions) ** 2).sum(axis=-1)
        self.blotches = _principal(grid, np.exp(-squares / (2 * 0.5**2)) + 0.5 * np.exp(-squares / (2 * 0.13**2)), 0.06)

        lattice = [(i, j) for i in range(WAVES + 1) for j in range(-WAVES, WAVES + 1) if (i, j) > (0, 0)]
        self._waves = WAVE_STEP * np.array([wave for wave in lattice if np.hypot(*wave) <= WAVES + 0.3])
        squares = (self._waves**2).sum(axis=1)
        power = [np.exp(-squares * length**2 / 2) * length**2 * WAVE_STEP**2 / np.pi for length in (0.4, 0.15)]
        self._wave_sizes = np.sqrt(power[0] + 0.08 * power[1])

    def at(self, parameters: Array, scales: Array, rendered: Array, values: Array, background: Array | None) -> Misfit:
        """`rendered` is each object's `Renderer.derivatives`, and `values` is the measured image."""
        signal = scales @ rendered[:, 0]
        mean, floor, modes, sources, owners = np.zeros(len(signal)), (FLOOR * signal) ** 2, [], [], []
        floor += self._grid.roughness(signal) ** 2
        for owner, name, images in self.terms(parameters, scales, rendered, values, background):
            prior, rows = self._priors[name], np.atleast_2d(images)
            if name in ("shadow_edges", "other_edges"):  # edges are sharper than any mode
                floor += SHADOW_FLOOR**2 * (rows**2).sum(axis=0)
            if prior.mean:
                mean += prior.mean * rows[0]
            modes.append(prior.spread * rows)
            sources += [prior.source.value] * len(rows)
            owners += [-1 if prior.fixed_in_room else owner] * len(rows)
        return Misfit(signal, mean, np.vstack(modes), np.array(sources), np.array(owners), np.sqrt(floor))

    def terms(
        self, parameters: Array, scales: Array, rendered: Array, values: Array, background: Array | None
    ) -> Iterator[tuple[int, str, Array]]:
        """The object, the name and the images, in counts, of every term."""
        signal, shares = scales @ rendered[:, 0], self._grid.shares
        level = TYPICAL_BACKGROUND * scales.max() / self.depth**2
        unsubtracted = 0.0
        if background is not None:
            level = max(shares @ background, level / 20)
        elif self._background_is_unknown:
            level = unsubtracted = np.clip(shares @ (values - signal), level / 5, level * 10)
            yield -1, "background", level * self.distant
        yield -1, "wall_paint", (signal + unsubtracted) * self.blotches
        furniture = []
        objects = [
            _Placed(self._renderer, k, own, scales[k]) for k, own in enumerate(parameters.reshape(-1, PARAMETERS))
        ]
        for k, placed in enumerate(objects):
            for name, images in (
                *self._room_terms(placed, level),
                *self._object_terms(placed, rendered[k]),
                *self._neighbour_terms(placed, objects[:k] + objects[k + 1 :]),
            ):
                if name == "furniture":  # all the objects stand before the same furniture
                    furniture.append(images)
                else:
                    yield k, name, images
        yield -1, "furniture", np.sum(furniture, axis=0)

    def _room_terms(self, placed: "_Placed", level: float) -> Iterator[tuple[str, Array]]:
        """The object casts a shadow into the room, hides the room from the wall, and lights the room itself."""
        points, spot, room = self._grid.points, self._renderer.spot, self._surroundings
        centre, caught = placed.centre, placed.caught
        shadow, shadow_depth = room.shadow(placed.positions, caught)
        shadow = level * room.over_background(shadow)
        hidden = level * room.over_background(room.hidden(placed.positions, placed.cover))
        shade = level * placed.cover.sum(axis=1)

        # Seen from near the spot, the object hides its own shadow, so that loss must not count twice. The share that
        # it hides is the autocorrelation of its silhouette, taken here as that of a Gaussian with the same moments.
        outline = ((placed.positions.T - spot) * centre[1] / np.maximum(placed.positions[1, :, None], 1e-6))[:, ::2]
        outline -= caught @ outline / caught.sum()
        moments = (outline.T * caught) @ outline / caught.sum() + (self.depth / 200) ** 2 * np.eye(2)
        shift = (points - spot)[:, ::2] * max(1 - centre[1] / shadow_depth, 0.2)
        apart = ((shift @ np.linalg.inv(moments)) * shift).sum(axis=1) / 4
        halo = np.exp(-apart)
        yield "box", shadow + hidden * (1 - halo)
        yield "halo", shade * halo
        yield "halo_width", shade * (np.exp(-0.64 * apart) - halo)
        yield "shadow", shadow

        def shadow_at(depth: float) -> Array:
            landing = spot + (centre - spot) * depth * self.depth / centre[1]
            return (((landing - spot) ** 2).sum() / ((landing - points) ** 2).sum(axis=1)) ** 2

        yield "shadow_nearer", level * caught.sum() * (shadow_at(FURNITURE_DEPTH) - shadow_at(ROOM_DEPTH))
        yield "distant", level * caught.sum() * self.distant
        yield "sides", placed.scale * room.from_sides(placed.positions, placed.normals, placed.sent)
        yield "wall", placed.scale * placed.sent.sum() / centre[1] ** 2 * shade / (np.pi * level)

        # What stands behind the object is unknown: its brightness is a random field over the direction from the spot.
        # The object's silhouette blurs it.
        rays = centre - points
        distances = np.linalg.norm(rays, axis=1, keepdims=True)
        behind = centre - spot + (ROOM_DEPTH - 1) * self.depth * rays / distances
        behind /= np.linalg.norm(behind, axis=1, keepdims=True)
        yield "behind", shade
        yield "behind_ahead", shade * behind[:, 1] ** 4
        yield "behind_above", shade * behind[:, 2]
        blur = np.exp(-((self._waves @ moments) * self._waves).sum(axis=1) / (2 * np.mean(distances**2)))
        phases, sizes = (self._waves @ behind[:, ::2].T).astype(np.float32), np.outer(self._wave_sizes * blur, shade)
        yield "furniture", np.vstack([np.cos(phases) * sizes, np.sin(phases) * sizes])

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
    """An object at its pose. Rows of three, such as `positions`, hold only the surfels that the spot or view sees."""

    def __init__(self, renderer: Renderer, index: int, parameters: Array, scale: float) -> None:
        self.index, self.target, self.parameters, self.scale = index, renderer.targets[index], parameters, scale
        surfels, turn = self.target.surfels, rotation_matrix(parameters)
        stretch = np.exp([parameters[6], 0, parameters[7]])
        self.light, view = renderer.transfer(index, parameters)
        self.kept = np.flatnonzero((self.light > 0) | view.any(axis=0) | (np.arange(len(surfels)) == 0))
        self.local = surfels.positions * stretch
        self.positions = turn @ self.local[self.kept].T + parameters[:3, None]
        self.normals = turn @ surfels.normals[self.kept].T
        self.view = np.ascontiguousarray(view[:, self.kept], np.float32)
        self.sent = (surfels.areas * surfels.albedo * self.light)[self.kept]
        areas = surfels.areas[self.kept] * stretch.prod() / np.pi
        self.caught = areas * self.light[self.kept] + 1e-30  # each surfel's share of the spot's light
        self.cover = self.view * areas.astype(np.float32)  # and of each wall point's view
        self.centre = self.positions @ self.caught / self.caught.sum()
        self.centre[1] = max(self.centre[1], parameters[1] / 10)


def _principal(grid: NodeGrid, covariance: Array, tolerance: float) -> Array:
    """The modes of a covariance over the nodes, down to `tolerance` times the largest."""
    weights = np.sqrt(grid.shares)
    strengths, vectors = np.linalg.eigh(weights[:, None] * covariance * weights)
    keep = strengths > tolerance**2 * strengths[-1]
    return (vectors[:, keep] * np.sqrt(strengths[keep])).T / weights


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
