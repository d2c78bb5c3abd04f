"""Eq. 2 and 3 as the paper writes them, in double precision. Slow and plain: the other back ends answer to it."""

import numpy as np

from ..arrays import Array
from ..fit.model import Model
from ..fit.problem import PARAMETERS
from ..objects.occlusion import TABLE_SIZE
from ..objects.target import Target
from ..pose import place, rotation_matrix
from .base import Renderer
from .reference_hiding import ReferenceHiding

WALL_NORMAL = np.array([0.0, 1.0, 0.0])
STEPS = np.array([1e-6] * 3 + [1e-4] * 3 + [1e-5] * 2)  # for central differences
POINTS_AT_ONCE = 512


class ReferenceRenderer(Renderer):
    hiding = ReferenceHiding

    def images(self, target: int, parameters: Array) -> Array:
        parts = np.array_split(self.points, -(-len(self.points) // POINTS_AT_ONCE))
        return np.array(
            [np.concatenate([self._radiance(self.targets[target], row, part) for part in parts]) for row in parameters]
        )

    def derivatives(self, target: int, parameters: Array) -> Array:
        return central_differences(self, target, parameters)

    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        view_factors, _ = legs(self.targets[target], parameters, np.vstack([self.spot, self.points]))
        return view_factors[0], view_factors[1:]

    def _radiance(self, target: Target, parameters: Array, points: Array) -> Array:
        view_factors, directions = legs(target, parameters, np.vstack([self.spot, points]))
        brdf = target.surfels.albedo
        if target.gloss.strength:
            half = directions[0] + directions[1:]
            cosine = half[..., 2] / np.linalg.norm(half, axis=-1)
            square = target.gloss.roughness**2
            brdf = brdf * (1 + target.gloss.strength * (square / (1 + (square - 1) * cosine**2)) ** 2)
        return (view_factors[0] * brdf * target.surfels.areas * view_factors[1:]).sum(axis=1)


def central_differences(model: Model, target: int, parameters: Array) -> Array:
    """`Model.derivatives`, from its images alone."""
    shifts = np.diag(STEPS)
    images = model.images(target, np.vstack([parameters, parameters + shifts, parameters - shifts]))
    return np.vstack([images[0], (images[1 : 1 + PARAMETERS] - images[1 + PARAMETERS :]) / (2 * STEPS[:, None])])


def legs(target: Target, parameters: Array, points: Array) -> tuple[Array, Array]:
    """For [wall point, surfel]: the view factor, and the direction to the point in the surfel's own frame."""
    stretch = np.exp([parameters[6], 0, parameters[7]])
    offsets = points[:, None] - place(target.surfels.positions * stretch, parameters)
    distances = np.linalg.norm(offsets, axis=-1)
    directions = offsets / distances[..., None]
    local = np.einsum("psk,sak->psa", directions, target.frames @ rotation_matrix(parameters).T, optimize=True)
    view_factors = np.maximum(local[..., 2], 0) * np.maximum(-directions @ WALL_NORMAL, 0) / distances**2
    if target.occlusion:
        view_factors *= _visibility(target.occlusion.visibility, local)
    return view_factors, local


def _visibility(tables: Array, local: Array) -> Array:
    cell = (local[..., :2] / (1 + abs(local[..., 2:])) + 1) * (TABLE_SIZE - 1) / 2
    corner = np.clip(cell.astype(int), 0, TABLE_SIZE - 2)
    row, column = np.moveaxis(corner, -1, 0)
    u, v = np.moveaxis(cell - corner, -1, 0)
    surfel = np.arange(len(tables))
    upper = (1 - v) * tables[surfel, row, column] + v * tables[surfel, row, column + 1]
    lower = (1 - v) * tables[surfel, row + 1, column] + v * tables[surfel, row + 1, column + 1]
    return (1 - u) * upper + u * lower
