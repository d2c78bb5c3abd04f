"""Triangle meshes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen
from ..errors import InputError
from ..pose import place


class Mesh:
    """Triangles, wound anticlockwise as seen from outside, each with an albedo from 0 to 1."""

    clearance = 0.0  # metres: how rough it is where the true surface is smooth. Shadows are traced from that high.

    def __init__(self, triangles: ArrayLike, albedo: ArrayLike = 1.0) -> None:
        corners = frozen(triangles, "The mesh", (-1, 3, 3))
        shades = frozen(np.broadcast_to(albedo, len(corners)), "The albedo", (-1,))
        if ((shades < 0) | (shades > 1)).any():
            raise InputError("An albedo must be from 0 to 1.")
        spans = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        areas = np.linalg.norm(spans, axis=1) / 2
        keep = areas > 1e-14 * areas.sum()
        if not keep.any():
            raise InputError("The mesh has no surface: it holds no triangle with an area.")
        self.triangles: Array = corners[keep]
        self.albedo: Array = shades[keep]
        self.areas: Array = areas[keep]
        self.normals: Array = spans[keep] / (2 * self.areas[:, None])

    @cached_property
    def centroids(self) -> Array:
        return self.triangles.mean(axis=1)

    @cached_property
    def bounds(self) -> Array:
        return np.array([self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))])

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    def placed(self, pose: Array) -> "Mesh":
        return Mesh(place(self.triangles, pose), self.albedo)

    def centred(self) -> "Mesh":
        moved = Mesh(self.triangles - self.bounds.mean(axis=0), self.albedo)
        moved.clearance = self.clearance
        return moved

    def subdivided(self, longest_edge: float) -> "Mesh":
        """The same surface, with each triangle halved across its longest edge until none is longer than given."""
        triangles, albedo = self.triangles, self.albedo
        finished = []
        while len(triangles):
            edges = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
            small = edges.max(axis=1) <= longest_edge
            finished.append((triangles[small], albedo[small]))
            order = (edges[~small].argmax(axis=1)[:, None] + np.arange(3)) % 3
            a, b, c = np.take_along_axis(triangles[~small], order[:, :, None], axis=1).transpose(1, 0, 2)
            middle = (a + b) / 2
            triangles = np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
            albedo = np.tile(albedo[~small], 2)
        return Mesh(np.concatenate([part[0] for part in finished]), np.concatenate([part[1] for part in finished]))

    def in_fragments(self, count: int) -> "Mesh":
        """The same surface, cut into roughly `count` triangles or more."""
        # The floor keeps a wire-thin mesh, whose area is tiny, from being cut without end.
        return self.subdivided(max(np.sqrt(8 * self.areas.sum() / count), self.diagonal / np.sqrt(count) / 2))


def joined(meshes: list[Mesh]) -> Mesh:
    return Mesh(np.concatenate([mesh.triangles for mesh in meshes]), np.concatenate([mesh.albedo for mesh in meshes]))
