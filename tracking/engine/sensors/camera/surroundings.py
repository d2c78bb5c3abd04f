"""The first bounce off the room around the object, traced to a box: the scene's own, or a typical one."""

import numpy as np
from numba import float32 as f32
from numba.extending import register_jitable

from ...arrays import Array
from ...jit import kernel
from ...scene import Box, Scene

# About the middle of the volume, in multiples of its distance from the wall, so that it scales with the set-up.
TYPICAL_LOW, TYPICAL_HIGH = np.array([-4, 0, -1.8]), np.array([4, 6, 2.3])
FLOOR_SHADE = 0.6  # the floor's albedo over that of the walls
SIDE_PATCHES = 5  # along each edge


class Surroundings:
    def __init__(self, scene: Scene, points: Array) -> None:
        volume, depth = scene.volume, scene.volume.centre[1]
        if scene.room:
            box = scene.room
        else:
            known = np.vstack([scene.view, scene.laser_spot, volume.low, volume.high])
            middle = volume.centre * [1, 0, 1]
            low = np.minimum(middle + depth * TYPICAL_LOW, known.min(axis=0) - depth)
            box = Box(low, np.maximum(middle + depth * TYPICAL_HIGH, known.max(axis=0) + depth))
        self._bounds = np.array([box.low, box.high], np.float32)
        self._spot, self._points = scene.laser_spot.astype(np.float32), points.astype(np.float32)

        # The background that this box would give, which ties its brightness to the measured one.
        sines, turns = np.sqrt((np.arange(1000) + 0.5) / 1000), np.arange(1000) * np.pi * (3 - 5**0.5)
        rays = np.array([sines * np.cos(turns), np.sqrt(1 - sines**2), sines * np.sin(turns)])
        self._background = float(self.shadow(self._spot[:, None] + 1e-3 * depth * rays, np.full(1000, 1e-3))[0].mean())

        self._sides, areas = _side_patches(box, volume.centre, reach=3.5 * depth)
        self._from_sides = _exchange(self._sides, _on_wall(self._points)).T * areas / np.pi

    def shadow(self, positions: Array, flux: Array) -> tuple[Array, float]:
        """The light at the wall that the spot's `flux` through each position would give, and the depth it lands at."""
        landings = _landings(self._bounds, self._spot, np.ascontiguousarray(positions, np.float32))
        shade = np.where(landings[5] > 0.5, FLOOR_SHADE, 1)
        return _exchange(_on_wall(self._points), landings) @ (flux * shade), float(flux @ landings[1] / flux.sum())

    def hidden(self, positions: Array, cover: Array) -> Array:
        """The spot's light off the room that the object hides, given the share of each wall point's view it covers."""
        positions, cover = np.ascontiguousarray(positions, np.float32), np.ascontiguousarray(cover, np.float32)
        return _hidden(self._bounds, self._spot, self._points, positions, cover)

    def over_background(self, image: Array) -> Array:
        """An image of `shadow` or `hidden` as a share of the background."""
        return image / self._background

    def from_sides(self, positions: Array, normals: Array, sent: Array) -> Array:
        """The object's light that reaches the wall by way of a white floor, ceiling or side wall."""
        surfels = np.vstack([positions, normals]).astype(np.float32, order="C")
        return self._from_sides @ (_exchange(self._sides, surfels) @ sent)


def _on_wall(points: Array) -> Array:
    oriented = np.zeros((6, len(points)), np.float32)
    oriented[:3], oriented[4] = points.T, 1
    return oriented


def _side_patches(box: Box, centre: Array, reach: float) -> tuple[Array, Array]:
    """The floor, ceiling and side walls within reach of the volume: rows of position and normal, and areas."""
    steps = (np.arange(SIDE_PATCHES) + 0.5) / SIDE_PATCHES
    u, v = (grid.ravel() for grid in np.meshgrid(steps, steps))
    low, high = np.maximum(box.low, (centre - reach) * [1, 0, 1]), np.minimum(box.high, centre + reach)
    patches, areas = [], []
    for axis, along in ((0, 2), (2, 0)):
        for position, facing in ((box.low[axis], 1), (box.high[axis], -1)):
            face = np.zeros((6, len(u)), np.float32)
            face[axis], face[3 + axis] = position, facing
            face[1], face[along] = u * high[1], low[along] + v * (high[along] - low[along])
            patches.append(face)
            areas += [high[1] * (high[along] - low[along]) / len(u)] * len(u)
    return np.hstack(patches), np.array(areas)


@kernel
def _exchange(first: Array, second: Array) -> Array:
    """cos · cos / r² between two sets of oriented points, whose rows are position and normal."""
    out = np.empty((first.shape[1], second.shape[1]), np.float32)
    for i in range(first.shape[1]):
        px, py, pz, nx, ny, nz = first[0, i], first[1, i], first[2, i], first[3, i], first[4, i], first[5, i]
        for j in range(second.shape[1]):
            x, y, z = second[0, j] - px, second[1, j] - py, second[2, j] - pz
            leaving = max(nx * x + ny * y + nz * z, f32(0))
            arriving = max(-(second[3, j] * x + second[4, j] * y + second[5, j] * z), f32(0))
            square = x * x + y * y + z * z + f32(1e-12)
            out[i, j] = leaving * arriving / (square * square)
    return out


@register_jitable(inline="always")
def _leave(bounds: Array, wall_x: float, wall_z: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """Where the ray from a wall point through (x, y, z) meets the box, and the box's inward normal there."""
    dx, dz, tiny = x - wall_x, z - wall_z, f32(1e-12)
    to_side = abs((bounds[1, 0] if dx > 0 else bounds[0, 0]) - wall_x) / (abs(dx) + tiny)
    to_level = abs((bounds[1, 2] if dz > 0 else bounds[0, 2]) - wall_z) / (abs(dz) + tiny)
    to_back = bounds[1, 1] / (abs(y) + tiny)
    length = min(to_side, to_back, to_level)
    nx = (f32(-1) if dx > 0 else f32(1)) if to_side < min(to_back, to_level) else f32(0)
    nz = (f32(-1) if dz > 0 else f32(1)) if to_level <= min(to_back, to_side) else f32(0)
    return wall_x + length * dx, length * abs(y), wall_z + length * dz, nx, abs(nx) + abs(nz) - f32(1), nz


@kernel
def _landings(bounds: Array, spot: Array, positions: Array) -> Array:
    out = np.empty((6, positions.shape[1]), np.float32)
    for i in range(positions.shape[1]):
        for row, value in enumerate(
            _leave(bounds, spot[0], spot[2], positions[0, i], positions[1, i], positions[2, i])
        ):
            out[row, i] = value
    return out


@kernel
def _hidden(bounds: Array, spot: Array, points: Array, positions: Array, cover: Array) -> Array:
    out = np.empty(len(points))
    for point in range(len(points)):
        total, wall_x, wall_z = f32(0), points[point, 0], points[point, 2]
        for i in range(positions.shape[1]):
            x, y, z, nx, ny, nz = _leave(bounds, wall_x, wall_z, positions[0, i], positions[1, i], positions[2, i])
            x, z = x - spot[0], z - spot[2]
            square = x * x + y * y + z * z + f32(1e-12)
            lit = max(-(nx * x + ny * y + nz * z), f32(0)) * y / (square * square)
            total += cover[point, i] * lit * (f32(FLOOR_SHADE) if nz > 0 else f32(1))
        out[point] = total
    return out
