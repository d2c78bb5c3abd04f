"""How an object shades and lights itself, traced once in its own frame.

The object never crosses the wall, so a surfel sees a wall point exactly if that direction is free. A table of free
directions for each surfel therefore holds for every pose. It is stereographic: the unit direction d falls at
(d·tangent, d·bitangent) / (1 + d·normal), which puts the hemisphere in the unit disc.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .raycast import MISS, RayCaster, tangent_frames
from .surfels import Surfels, likeness

TABLE_SIZE = 32  # about 5° a cell, which blurs a shadow's edge by about the width of a surfel
LEVELS = 240  # of visibility in a byte; a multiple of the samples in a surfel, so that nothing is rounded
SURVEY_SIZE = 10
NEGLIGIBLE_SHADE = 0.01
TYPICAL_ALBEDO = 0.7


@dataclass(frozen=True, eq=False)
class Occlusion:
    visibility: Array  # [surfel, row, column]: the share of the surfel from which that direction is free
    bounce: Array  # [i, j]: the irradiance that surfel i gets, by way of the object, for a unit of it on surfel j

    @cached_property
    def cells(self) -> Array:
        """The tables for the kernels: each cell's four corners in the four bytes of one word, to be read at once."""
        levels = np.pad(np.round(self.visibility * LEVELS).astype(np.uint32), ((0, 0), (0, 1), (0, 1)))
        corners = levels[:, :-1, :-1], levels[:, :-1, 1:], levels[:, 1:, :-1], levels[:, 1:, 1:]
        return (corners[0] | corners[1] << 8 | corners[2] << 16 | corners[3] << 24).ravel()


def trace_occlusion(mesh: Mesh, caster: RayCaster, surfels: Surfels) -> Occlusion | None:
    """None if the object hardly shades itself, so that the faster kernel serves."""
    frames = tangent_frames(surfels.normals)
    # Lifting the rays clears the surface where it curves, and starts them inside any part that covers this one.
    origins = surfels.samples + 1e-4 * mesh.diagonal * surfels.normals[:, None]

    directions, weights = _table_directions(SURVEY_SIZE)
    faces, _ = caster.cast(origins[:, origins.shape[1] // 2, None], directions @ frames)
    if np.average((faces != MISS) @ weights, weights=surfels.areas) < NEGLIGIBLE_SHADE:
        return None

    directions, weights = _table_directions(TABLE_SIZE)
    directions = directions @ frames
    blocked = np.zeros(directions.shape[:2], np.float32)
    for sample in range(origins.shape[1]):
        faces, distances = caster.cast(origins[:, sample, None], directions)
        blocked += faces != MISS
    visibility = (1 - blocked / origins.shape[1]).reshape(-1, TABLE_SIZE, TABLE_SIZE)

    source, ray = np.nonzero((faces != MISS) & (np.einsum("ijk,ijk->ij", mesh.normals[faces], directions) < 0))
    hits = origins[source, -1] + distances[source, ray, None] * directions[source, ray]
    form_factors = np.zeros((len(surfels), len(surfels)))
    hit_surfels = nearest_surface(surfels.positions, surfels.normals, hits, mesh.normals[faces[source, ray]], mesh)
    np.add.at(form_factors, (source, hit_surfels), weights[ray])
    once = form_factors * (TYPICAL_ALBEDO * surfels.albedo / surfels.albedo.max())
    return Occlusion(visibility, np.linalg.solve(np.eye(len(surfels)) - once, once).astype(np.float32))


def nearest_surface(positions: Array, normals: Array, hits: Array, hit_normals: Array, mesh: Mesh) -> Array:
    """For each hit on `mesh`, the index of the nearest element that faces the same way."""
    from scipy.spatial import KDTree  # slow to import, and most objects never need it

    tree = KDTree(likeness(positions, normals, mesh.diagonal))
    return np.asarray(tree.query(likeness(hits, hit_normals, mesh.diagonal))[1], dtype=np.int64)


def _table_directions(size: int) -> tuple[Array, Array]:
    """The direction of each table cell, and its share of a Lambertian surface's light."""
    u, v = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, size), np.linspace(-1, 1, size), indexing="ij"))
    radius = np.hypot(u, v)
    weights = np.maximum(1 - radius**2, 0) / (1 + radius**2) ** 3
    # Cells beyond the horizon repeat the one just above it, so that interpolation there stays right.
    shrink = 0.98 / np.maximum(radius, 0.98)
    u, v, radius = u * shrink, v * shrink, radius * shrink
    return np.stack([2 * u, 2 * v, 1 - radius**2], axis=1) / (1 + radius[:, None] ** 2), weights / weights.sum()
