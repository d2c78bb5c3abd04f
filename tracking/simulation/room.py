"""A furnished room, and the radiosity of its surfaces."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined
from tracking.engine.objects.raycast import MISS, RayCaster, tangent_frames
from tracking.engine.scene import Box

from .paint import Paint, RelayWall
from .shapes import box

PATCHES = 1000
RAYS_PER_PATCH = 256
GOLDEN_RATIO = (1 + 5**0.5) / 2
# Barycentric points that integrate a quadratic over a triangle exactly.
TRIANGLE_POINTS = (np.ones((3, 3)) + 3 * np.eye(3)) / 6


@dataclass(frozen=True)
class Room:
    """A closed box whose face at y = 0 is the relay wall."""

    bounds: Box
    wall_albedo: float = 0.75
    floor_albedo: float = 0.3
    relay_albedo: float = 0.8
    furniture: tuple[tuple[Box, float], ...] = ()  # each with its albedo
    paint: Paint | None = None  # of the relay wall, which is otherwise Lambertian

    def mesh(self) -> Mesh:
        shell = Mesh(box(self.bounds.low, self.bounds.high).triangles[:, ::-1])
        relay, floor = shell.normals[:, 1] > 0.5, shell.normals[:, 2] > 0.5
        albedo = np.select([relay, floor], [self.relay_albedo, self.floor_albedo], self.wall_albedo)
        return joined([Mesh(shell.triangles, albedo), *self.pieces()])

    def pieces(self) -> list[Mesh]:
        return [box(piece.low, piece.high, shade) for piece, shade in self.furniture]


class RoomLight:
    """The empty room under a laser spot of unit flux, solved for any number of bounces."""

    def __init__(self, room: Room, wall: RelayWall) -> None:
        self.patches = patches = room.mesh().in_fragments(PATCHES)
        self.caster = RayCaster(patches)
        # Between two points inside the box, only furniture can be in the way. Its few triangles are quick to test.
        self.obstacles = [RayCaster(joined(room.pieces()))] if room.furniture else []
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
        normals = patches.normals.repeat(3, axis=0)
        self.direct = wall.from_spot(points, normals, *self.obstacles).reshape(count, 3).mean(axis=1)
        self.gather = wall.to_view(points, normals, *self.obstacles).reshape(-1, count, 3).mean(axis=2) * patches.areas


def lambertian_directions(normals: Array, count: int) -> Array:
    """`count` cosine-distributed directions about each normal: a spiral, shifted differently for each."""
    shifts = np.random.default_rng(0).random((2, len(normals), 1))
    sine = np.sqrt((np.arange(count) + shifts[0]) / count)
    turn = 2 * np.pi * (np.arange(count) * GOLDEN_RATIO + shifts[1])
    local = np.stack([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)], axis=-1)
    return local @ tangent_frames(normals)
