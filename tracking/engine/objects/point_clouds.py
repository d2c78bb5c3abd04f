"""A surface from points with normals: small square tiles, each fitted to a few neighbouring points."""

import numpy as np

from ..arrays import Array, frozen
from ..errors import InputError
from .mesh import Mesh
from .raycast import tangent_frames
from .surfels import Surfels

NEIGHBOURS = 24
MOST_POINTS = 100_000  # more add nothing that a few thousand tiles could hold
MOST_TILES = 3000
POINTS_A_TILE = 4
STRAY = 25.0  # times the usual point's area
INWARD = 0.3
ALIKE = 0.8  # the cosine between two normals, below which an edge lies between them
OVERLAP = 0.25  # of a tile's side: how far its neighbours can stand above it


def surface_through(points: Array, normals: Array, albedo: Array) -> tuple[Mesh, list[str]]:
    """The mesh, and a sentence for each repair."""
    lengths = np.linalg.norm(normals, axis=1)
    usable = np.flatnonzero(np.isfinite(points).all(axis=1) & np.isfinite(lengths) & (lengths > 0))
    usable = usable[np.sort(np.unique(points[usable], axis=0, return_index=True)[1])]
    if len(usable) < 2 * NEIGHBOURS:
        raise InputError(f"It has {len(usable)} points with normals, and a surface takes at least {2 * NEIGHBOURS}.")
    notes = [f"Points with no normal, or twice there, were left out: {len(points) - len(usable):,}."]
    notes *= len(usable) < len(points)
    if len(usable) > MOST_POINTS:
        usable = np.random.default_rng(0).choice(usable, MOST_POINTS, replace=False)
    points = frozen(points[usable], "The points", (-1, 3))
    normals = normals[usable] / lengths[usable, None]

    normals, areas = _patches(points, normals)
    # One far from all others would stand for a huge piece of surface.
    areas[areas > STRAY * np.median(areas)] = 0
    offsets = points - points.mean(axis=0)
    if areas @ np.einsum("ij,ij->i", offsets, normals) < -INWARD * areas @ np.linalg.norm(offsets, axis=1):
        normals = -normals
        notes = [*notes, "Its normals pointed inward, and were turned outward."]
    patches = Surfels.from_mesh(
        tiles(points, normals, areas, albedo[usable]), min(len(points) // POINTS_A_TILE, MOST_TILES), cut=False
    )
    mesh = tiles(patches.positions, patches.normals, patches.areas, patches.albedo.clip(0, 1))
    mesh.clearance = OVERLAP * float(np.sqrt(np.median(patches.areas)))
    return mesh, notes


def tiles(positions: Array, normals: Array, areas: Array, albedo: Array) -> Mesh:
    """A square of two triangles at each position."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]]) / 2
    offsets = corners @ tangent_frames(normals)[:, :2] * np.sqrt(areas)[:, None, None]
    return Mesh((positions[:, None] + offsets).reshape(-1, 3, 3), albedo.repeat(2))


def _patches(points: Array, normals: Array) -> tuple[Array, Array]:
    """For each point, the mean normal of the patch that its neighbours cover, and its share of that patch's area.

    A patch with variances a and b has an area near 4π√(ab), be it a disc, the half disc at an edge, or a narrow strip.
    """
    from scipy.spatial import KDTree  # slow to import

    spacing = np.median(KDTree(points).query(points, [NEIGHBOURS])[0])
    features = np.hstack([points, 2 * spacing * normals])  # so that the two sides of a plate are not neighbours
    neighbours = KDTree(features).query(features, NEIGHBOURS)[1]
    alike = np.einsum("ijk,ik->ij", normals[neighbours], normals) > ALIKE
    near = points[neighbours]
    normals = np.einsum("ij,ijk->ik", alike, normals[neighbours])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = (near - near.mean(axis=1, keepdims=True)) @ tangent_frames(normals)[:, :2].transpose(0, 2, 1)
    covariance = offsets.transpose(0, 2, 1) @ offsets / NEIGHBOURS
    return normals, 4 * np.pi * np.sqrt(np.linalg.det(covariance).clip(0)) / NEIGHBOURS
