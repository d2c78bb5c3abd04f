"""Light in flight: from a lit point of the wall, to the objects, to a point of the wall that is seen.

This shares none of the tracker's shortcuts. Rays leave the lit point and stop at the first triangle, a second ray asks
whether the seen point is in sight, and each path keeps its exact length. There are no surfels and no falloff law.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined
from tracking.engine.objects.raycast import MISS, RayCaster

from .transport import Body

RAYS = 96  # along each side of the fan that covers an object
# Beaded sheeting, by its kind and not by a data sheet: a lobe about the way back, which weakens as the sheet tilts,
# over a matte binder. The tracker's model knows neither the lobe's width nor this weakening.
LOBE_WIDTH, BEADED_SHARE, TILT_POWER = np.radians(5.0), 0.3, 1.3


class Paths(NamedTuple):
    lengths: Array  # metres, wall → object → wall
    light: Array  # irradiance at the seen point, in 1/m², for a lit point that sends out unit flux


class TransientTransport:
    def __init__(self, bodies: Sequence[Body], retroreflective: bool = False, rays: int = RAYS) -> None:
        self._bodies, self._retroreflective = tuple(bodies), retroreflective
        # One ray at a random place in each cell of a grid.
        cells = np.indices((rays, rays)).reshape(2, -1).T
        self._fan = (cells + np.random.default_rng(0).random(cells.shape)) / rays

    def paths(self, poses: Array, lit_points: Array, seen_points: Array) -> list[Paths]:
        """For each zone, with a pose for each body."""
        meshes = [body.mesh.placed(pose) for body, pose in zip(self._bodies, poses, strict=True)]
        mesh = joined(meshes)
        caster = RayCaster(mesh)
        albedo = np.concatenate([body.albedo * part.albedo for body, part in zip(self._bodies, meshes, strict=True)])
        paths, last = [], None
        for lit, seen in zip(lit_points, seen_points, strict=True):
            if last is None or not np.array_equal(lit, last):
                (faces, points, flux), last = self._caught(meshes, caster, lit), lit
            (to_lit, out), (to_seen, back) = _towards(lit, points), _towards(seen, points)
            normals = mesh.normals[faces]
            intensity = flux * albedo[faces] * self._scattered(normals, to_lit, to_seen)
            light = intensity * -to_seen[:, 1] / back**2 * caster.sees(points, seen)
            paths.append(Paths(out + back, light))
        return paths

    def _caught(self, meshes: list[Mesh], caster: RayCaster, lit: Array) -> tuple[Array, Array, Array]:
        """The face and the point where each ray ends, and its flux."""
        found, first = [], 0
        for mesh in meshes:
            corners = (mesh.triangles - lit).reshape(-1, 3)
            slopes = corners[:, ::2] / np.maximum(corners[:, 1:2], 1e-3)
            low, size = slopes.min(axis=0), np.ptp(slopes, axis=0)
            directions, _ = _towards(np.insert(low + self._fan * size, 1, 1.0, axis=1), np.zeros(3))
            # A matte wall sends out cos θ / π, and a cell of the plane y = 1 spans cos³ θ of its area.
            flux = directions[:, 1] ** 4 / np.pi * size.prod() / len(self._fan)
            faces, distances = caster.cast(lit, directions)
            hit = (faces != MISS) & (faces >= first) & (faces < first + len(mesh.areas))
            first += len(mesh.areas)
            found.append((faces[hit], lit + distances[hit, None] * directions[hit], flux[hit]))
        faces, points, flux = map(np.concatenate, zip(*found, strict=True))
        return faces, points, flux

    def _scattered(self, normals: Array, to_lit: Array, to_seen: Array) -> Array:
        """The share of the flux that goes into a steradian towards the seen point."""
        entrance, leaving = (np.einsum("ij,ij->i", normals, way).clip(0) for way in (to_lit, to_seen))
        scattered = leaving / np.pi
        if self._retroreflective:
            angle = np.arccos(np.einsum("ij,ij->i", to_lit, to_seen).clip(-1, 1))
            lobe = np.exp(-0.5 * (angle / LOBE_WIDTH) ** 2) / (2 * np.pi * LOBE_WIDTH**2)
            scattered = (1 - BEADED_SHARE) * scattered + BEADED_SHARE * entrance**TILT_POWER * lobe
        return scattered * (entrance > 0) * (leaving > 0)


def _towards(ends: Array, starts: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(ends - starts, axis=-1)
    return (ends - starts) / lengths[:, None], lengths
