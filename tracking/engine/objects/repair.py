"""Mending the faces of a CAD file: those that are flipped, inside the object, or there twice.

Each face is judged by which of its sides can see out. Unlike a walk along shared edges, that needs no closed surface.
"""

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .raycast import MISS, RayCaster, tangent_frames

ROUNDS = 3
MOST_RAYS = 64  # for each side of a face, in each round
RAYS_A_ROUND = 2_000_000
RAYS_AT_ONCE = 250_000  # which bounds the memory
LOPSIDED = 4  # a side that sees this much more than the other is the outside, even of a surface with holes
ROUND_UP_FROM = 0.537  # not a half, on which typed numbers often fall
SLANT = np.array([1, np.e, np.pi])  # a direction in which no two corners of a drawing are level
AWAY = 0.2  # the y of a normal that faces away from the wall
SLIGHT = 0.01  # a share of the area


def repaired(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """The mesh, and a sentence for each kind of repair.

    A symmetric shape is full of ties, which its last digits and the order of its faces would break. So both are made
    standard, and the same shape gives the same surfels from any file.
    """
    mesh = _rounded(mesh)
    front, back = _views_out(mesh)
    inner = front + back == 0
    flipped = back > LOPSIDED * front
    if inner.all():  # too thin or too small for any ray
        return mesh, []
    sheet = ~inner & ~flipped & (front <= LOPSIDED * back)
    # A sheet has no outside. If all of it faces the wall, its back is never seen and would only cost surfels.
    if mesh.areas[sheet & (mesh.normals[:, 1] > AWAY)].sum() < SLIGHT * mesh.areas.sum():
        sheet[:] = False
    turned = np.where(flipped[:, None, None], mesh.triangles[:, ::-1], mesh.triangles)
    triangles = np.concatenate([turned[~inner], turned[sheet, ::-1]])
    albedo = np.concatenate([mesh.albedo[~inner], mesh.albedo[sheet]])
    first = _first_of_each(triangles)
    outer = int((~inner).sum())
    counts = {
        "Flipped faces were turned outward": (flipped[~inner] & first[:outer]).sum(),
        "Faces inside the object were left out": inner.sum(),
        "Faces that were there twice were left out": (~first[:outer]).sum(),
        "Faces of a sheet were given a second side": first[outer:].sum(),
    }
    notes = [f"{words}: {count:,}." for words, count in counts.items() if count]
    return _in_standard_order(triangles[first], albedo[first]), notes


def _rounded(mesh: Mesh) -> Mesh:
    finest = min(mesh.diagonal * 1e-4, np.sqrt(np.median(mesh.areas)) * 1e-2)
    steps = 10.0 ** -np.floor(np.log10(finest))
    return Mesh(np.floor(mesh.triangles * steps + 1 - ROUND_UP_FROM) / steps, mesh.albedo)


def _in_standard_order(triangles: Array, albedo: Array) -> Mesh:
    heights = triangles @ SLANT
    corners = (heights.argmin(axis=1)[:, None] + np.arange(3)) % 3
    heights = np.take_along_axis(heights, corners, axis=1)
    order = np.lexsort(heights.T)
    return Mesh(np.take_along_axis(triangles, corners[:, :, None], axis=1)[order], albedo[order])


def _views_out(mesh: Mesh) -> Array:
    """[side, face]: how many rays from it escape. Only a face that is in doubt gets more than one from each side."""
    caster, random = RayCaster(mesh), np.random.default_rng(0)
    views = np.array([caster.cast(mesh.centroids, side * mesh.normals)[0] == MISS for side in (1, -1)], int)
    doubtful = np.flatnonzero(views[0] <= views[1])
    for _ in range(ROUNDS):
        if not len(doubtful):
            break
        rays = int(np.clip(RAYS_A_ROUND // (2 * len(doubtful)), 1, MOST_RAYS))
        for faces in np.array_split(doubtful, -(-len(doubtful) * rays // RAYS_AT_ONCE)):
            origins = random.dirichlet([1, 1, 1], (len(faces), rays)) @ mesh.triangles[faces]
            directions = _diffuse_directions(random, (len(faces), rays)) @ tangent_frames(mesh.normals[faces])
            views[:, faces] += [(caster.cast(origins, side * directions)[0] == MISS).sum(axis=1) for side in (1, -1)]
        doubtful = doubtful[views[:, doubtful].sum(axis=0) == 0]
    return views


def _diffuse_directions(random: np.random.Generator, shape: tuple[int, int]) -> Array:
    """About +z, as a matte surface sends its light. None grazes it, as that could slip between touching parts."""
    spread = random.uniform(0, 0.97, shape)
    turn = random.uniform(0, 2 * np.pi, shape)
    return np.stack([np.sqrt(spread) * np.cos(turn), np.sqrt(spread) * np.sin(turn), np.sqrt(1 - spread)], axis=-1)


def _first_of_each(triangles: Array) -> Array:
    """False for a triangle with the same corners as an earlier one, that also faces the same way."""
    odd = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)
    bits = (triangles + 0.0).view(np.uint64)  # adding 0 makes -0 into 0
    corners = ((bits ^ bits >> np.uint64(32)) * odd).sum(axis=2)
    corners = (corners ^ corners >> np.uint64(29)) * odd[0]
    spans = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    keys = (corners ^ corners >> np.uint64(32)).sum(axis=1) + (spans @ SLANT > 0)
    first = np.zeros(len(triangles), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return first
