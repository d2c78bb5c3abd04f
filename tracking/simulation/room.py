"""A furnished room, and the radiosity of its surfaces."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined
from tracking.engine.objects.raycast import MISS, RayCaster, tangent_frames
from tracking.engine.scene import Box

from .shapes import box

PATCHES = 1000
RAYS_PER_PATCH = 256
GOLDEN_RATIO = (1 + 5**0.5) / 2
# Barycentric points that integrate a quadratic over a triangle exactly.
TRIANGLE_POINTS = (np.ones((3, 3)) + 3 * np.eye(3)) / 6


@dataclass(frozen=True)
class Room:
    """A closed box whose face at y = 0 is the relay wall. Furniture must not stand between the wall and an object."""

    bounds: Box
    wall_albedo: float = 0.75
    floor_albedo: float = 0.3
    relay_albedo: float = 0.8
    furniture: tuple[tuple[Box, float], ...] = ()  # each with its albedo

    def mesh(self) -> Mesh:
        shell = Mesh(box(self.bounds.low, self.bounds.high).triangles[:, ::-1])
        relay, floor = shell.normals[:, 1] > 0.5, shell.normals[:, 2] > 0.5
        albedo = np.select([relay, floor], [self.relay_albedo, self.floor_albedo], self.wall_albedo)
        pieces = [box(piece.low, piece.high, shade) for piece, shade in self.furniture]
        return joined([Mesh(shell.triangles, albedo), *pieces])


class RoomLight:
    """The empty room under a laser spot of unit flux, solved for any number of bounces."""

    def __init__(self, room: Room, spot: Array, wall_points: Array) -> None:
        self.patches = patches = room.mesh().in_fragments(PATCHES)
        self.caster = RayCaster(patches)
        count = len(patches.areas)

        directions = lambertian_directions(patches.normals, RAYS_PER_PATCH)
        faces, _ = self.caster.cast(patches.centroids[:, None], directions)
        front = (faces != MISS) & (np.einsum("ijk,ijk->ij", patches.normals[faces], directions) < 0)
        self.form_factors = np.zeros((count, count))
        np.add.at(self.form_factors, (np.nonzero(front)[0], faces[front]), 1 / RAYS_PER_PATCH)
        # Radiosity b = ρ (E + F b) for an irradiance E from outside.
        self.response = np.linalg.solve(
            np.eye(count) - patches.albedo[:, None] * self.form_factors, np.diag(patches.albedo)
        )

        points = (TRIANGLE_POINTS @ patches.triangles).reshape(-1, 3)
        exchange = wall_exchange(np.vstack([spot, wall_points]), points, patches.normals.repeat(3, axis=0), self.caster)
        exchange = exchange.reshape(-1, count, 3).mean(axis=2)
        self.direct = exchange[0]
        self.gather = exchange[1:] * patches.areas


def wall_exchange(wall_points: Array, points: Array, normals: Array, *obstacles: RayCaster) -> Array:
    """cos · cos / (π r²) between each wall point and each oriented point, or 0 where the way is blocked."""
    offsets = wall_points[:, None] - points
    facing = np.maximum(np.einsum("ijk,jk->ij", offsets, normals), 0) * np.maximum(points[:, 1], 0)
    exchange = facing / (np.pi * np.maximum(np.einsum("ijk,ijk->ij", offsets, offsets), 1e-12) ** 2)
    for obstacle in obstacles:
        wall, point = np.nonzero(exchange > 1e-12)
        exchange[wall, point] *= obstacle.sees(points[point], wall_points[wall])
    return exchange


def lambertian_directions(normals: Array, count: int) -> Array:
    """`count` cosine-distributed directions about each normal: a spiral, shifted differently for each."""
    shifts = np.random.default_rng(0).random((2, len(normals), 1))
    sine = np.sqrt((np.arange(count) + shifts[0]) / count)
    turn = 2 * np.pi * (np.arange(count) * GOLDEN_RATIO + shifts[1])
    local = np.stack([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)], axis=-1)
    return local @ tangent_frames(normals)
