"""Surfels at their pose, with a row for each quantity, so that the renderer's loops can load whole vectors."""

from math import exp, sqrt

import numpy as np
from numba import float32 as f32
from numba import int32
from numba.extending import register_jitable

from ..arrays import Array, Flag
from ..jit import kernel
from ..objects.occlusion import LEVELS, TABLE_SIZE
from ..pose import rotation_matrix

# Rows of the table of placed surfels. Each vector takes three.
POSITION, NORMAL, TANGENT, BITANGENT, TO_SPOT = 0, 3, 6, 9, 12
NEARNESS, LIGHT, WEIGHT, WEIGHT_SLOPES, ROWS = 15, 16, 17, 18, 24
SHADING = 13  # the first row after a surfel's own, in a batch that is yet to be placed
LANES = 16  # in the widest vector of a processor
BATCH = 112  # surfels
HALF_TABLE = (TABLE_SIZE - 1) / 2

Vector = tuple[float, float, float]


@register_jitable(inline="always")
def _locate(t: float, b: float, n: float, distance: float) -> tuple[float, ...]:
    """Where the offset (t, b, n) in a surfel's frame falls in its table: u, v, their divisor, and the cell."""
    inverse = f32(1) / (distance + abs(n))
    u, v = t * inverse, b * inverse
    top = min(max(np.floor((u + f32(1)) * f32(HALF_TABLE)), f32(0)), f32(TABLE_SIZE - 2))
    left = min(max(np.floor((v + f32(1)) * f32(HALF_TABLE)), f32(0)), f32(TABLE_SIZE - 2))
    return u, v, inverse, top, left


@register_jitable(inline="always")
def _interpolate(word: int, u: float, v: float, inverse: float, top: float, left: float) -> tuple[float, ...]:
    """Visibility, ∂t, ∂b and `radial`. Its gradient by the offset is (∂t, ∂b, -radial) - radial · offset / distance."""
    down, across = (u + f32(1)) * f32(HALF_TABLE) - top, (v + f32(1)) * f32(HALF_TABLE) - left
    a = f32(int32(word & 255))
    a_right = f32(int32((word >> 8) & 255))
    c = f32(int32((word >> 16) & 255))
    c_right = f32(int32(word >> 24))
    upper = a + across * (a_right - a)
    lower = c + across * (c_right - c)
    slope = f32(HALF_TABLE / LEVELS) * inverse
    by_t = (lower - upper) * slope
    by_b = (a_right - a + down * (c_right - c - a_right + a)) * slope
    return (upper + down * (lower - upper)) * f32(1 / LEVELS), by_t, by_b, by_t * u + by_b * v


@kernel
def look_up(placed: Array, starts: Array, tables: Array, x: float, z: float, words: Array, out: Array) -> None:
    """The rows of `_interpolate`, for each surfel's view of one wall point, in the first four of nine rows.

    Only the middle loop reads at random. Keeping it apart lets the other two vectorise.
    """
    for i in range(placed.shape[1]):
        rx, ry, rz = offset(placed, i, x, z)
        t, b = dot(placed, TANGENT, i, rx, ry, rz), dot(placed, BITANGENT, i, rx, ry, rz)
        facing = dot(placed, NORMAL, i, rx, ry, rz)
        distance = np.sqrt(rx * rx + ry * ry + rz * rz + f32(1e-12))
        out[4, i], out[5, i], out[6, i], out[7, i], out[8, i] = _locate(t, b, facing, distance)
    for i in range(placed.shape[1]):
        words[i] = starts[i] + int32(out[7, i] * f32(TABLE_SIZE) + out[8, i])
    for i in range(placed.shape[1]):
        words[i] = tables[words[i]]
    for i in range(placed.shape[1]):
        found = _interpolate(words[i], out[4, i], out[5, i], out[6, i], out[7, i], out[8, i])
        out[0, i], out[1, i], out[2, i], out[3, i] = found


@kernel
def place_surfels(
    surfels: Array, tables: Array, parameters: Array, spot: Array, keep_dark: Flag
) -> tuple[Array, Array]:
    """All that does not depend on the wall point, for the surfels that the spot lights, or for all of them.

    A row of `surfels` is a position, a normal, a tangent, a bitangent, and area · albedo. `tables` is empty for an
    object that does not shade itself. Returns the placed surfels, padded with black ones to whole vectors, and
    where each one's table starts.
    """
    turn = rotation_matrix(parameters)
    stretch = (exp(parameters[6]), exp(parameters[7]))
    arm = spot[0] - parameters[0], -parameters[1], spot[2] - parameters[2]
    kept, shading = _lit_surfels(surfels, tables, turn, stretch, arm, keep_dark)
    padded = (len(kept) + LANES - 1) // LANES * LANES
    placed = np.zeros((ROWS, padded), np.float32)
    starts = np.zeros(padded, np.uint32)
    for i in range(len(kept), padded):
        placed[POSITION + 1, i] = 1
    batch = np.empty(ROWS * BATCH, np.float32)
    for first in range(0, len(kept), BATCH):
        count = min(BATCH, len(kept) - first)
        for i in range(count):
            starts[first + i] = kept[first + i] * TABLE_SIZE**2 if len(tables) else 0
            for column in range(SHADING):
                batch[column * BATCH + i] = surfels[kept[first + i], column]
            for column in range(4):
                batch[(SHADING + column) * BATCH + i] = shading[first + i, column]
        _place_batch(batch, count, turn, stretch, arm, parameters)
        for row in range(ROWS):
            source = batch[row * BATCH :]
            destination = placed[row, first:]
            for i in range(count):
                destination[i] = source[i]
    return placed, starts


@kernel
def _lit_surfels(
    surfels: Array, tables: Array, turn: Array, stretch: tuple[float, float], arm: Vector, keep_dark: Flag
) -> tuple[Array, Array]:
    """Their indices, and `_interpolate` for each one's view of the spot. The spot is turned, in place of each."""
    kept = np.empty(len(surfels), np.uint32)
    shading = np.empty((len(surfels), 4), np.float32)
    count = 0
    spot_x, spot_y, spot_z = turned(turn.T, arm[0], arm[1], arm[2])
    for i in range(len(surfels)):
        x, y, z = surfels[i, 0] * stretch[0], surfels[i, 1], surfels[i, 2] * stretch[1]
        rx, ry, rz = spot_x - x, spot_y - y, spot_z - z
        facing = surfels[i, 3] * rx + surfels[i, 4] * ry + surfels[i, 5] * rz
        if not keep_dark and (facing <= 0 or turn[1, 0] * x + turn[1, 1] * y + turn[1, 2] * z <= arm[1]):
            continue
        found = f32(1), f32(0), f32(0), f32(0)
        if len(tables):
            t = surfels[i, 6] * rx + surfels[i, 7] * ry + surfels[i, 8] * rz
            b = surfels[i, 9] * rx + surfels[i, 10] * ry + surfels[i, 11] * rz
            u, v, inverse, top, left = _locate(t, b, max(facing, 0.0), sqrt(rx * rx + ry * ry + rz * rz + 1e-12))
            word = tables[i * TABLE_SIZE**2 + int(top * TABLE_SIZE + left)]
            if not (word or keep_dark):
                continue
            found = _interpolate(word, f32(u), f32(v), f32(inverse), f32(top), f32(left))
        kept[count], (shading[count, 0], shading[count, 1], shading[count, 2], shading[count, 3]) = i, found
        count += 1
    return kept[:count], shading


@kernel
def _place_batch(batch: Array, count: int, turn: Array, stretch: tuple[float, float], arm: Vector, at: Array) -> None:
    """In place. The rows lie a constant BATCH apart, or a loop that writes to so many would not be vectorised."""
    axes = _single(turn[0]), _single(turn[1]), _single(turn[2])
    width = f32(stretch[0])
    height = f32(stretch[1])
    x, y, z = _single(at)
    arm_x, arm_y, arm_z = _single(arm)
    for i in range(count):
        qx, qy, qz = _turned_by(axes, batch[i] * width, batch[BATCH + i], batch[2 * BATCH + i] * height)
        nx, ny, nz = _turned_by(axes, *_vector(batch, NORMAL, i))
        tx, ty, tz = _turned_by(axes, *_vector(batch, TANGENT, i))
        bx, by, bz = _turned_by(axes, *_vector(batch, BITANGENT, i))
        weight = batch[(SHADING - 1) * BATCH + i]
        seen = batch[SHADING * BATCH + i]
        by_t, by_b, radial = _vector(batch, SHADING + 1, i)
        rx, ry, rz = arm_x - qx, arm_y - qy, arm_z - qz
        facing = max(nx * rx + ny * ry + nz * rz, f32(0))
        depth = max(-ry, f32(0))
        inverse = f32(1) / (rx * rx + ry * ry + rz * rz + f32(1e-12))
        nearness = np.sqrt(inverse)
        light = depth * inverse * inverse
        base = weight * depth * light
        along_n = seen - facing * radial
        along_r = -facing * nearness * (f32(4) * seen * nearness + radial)
        gx = base * (along_n * nx + along_r * rx + facing * (by_t * tx + by_b * bx))
        gy = base * (along_n * ny + along_r * ry + facing * (by_t * ty + by_b * by))
        gz = base * (along_n * nz + along_r * rz + facing * (by_t * tz + by_b * bz))
        by_depth = f32(2) * weight * light * facing * seen
        _put(batch, POSITION, i, qx + x, qy + y, qz + z)
        _put(batch, NORMAL, i, nx, ny, nz)
        _put(batch, TANGENT, i, tx, ty, tz)
        _put(batch, BITANGENT, i, bx, by, bz)
        _put(batch, TO_SPOT, i, rx * nearness, ry * nearness, rz * nearness)
        _put(batch, NEARNESS, i, nearness, light * facing * seen, base * facing * seen)
        _put(batch, WEIGHT_SLOPES, i, -gx, by_depth - gy, -gz)
        about_x, about_z = arm_z * gy - arm_y * gz - qz * by_depth, arm_y * gx - arm_x * gy + qx * by_depth
        _put(batch, WEIGHT_SLOPES + 3, i, about_x, arm_x * gz - arm_z * gx, about_z)


@register_jitable(inline="always")
def _vector(batch: Array, row: int, i: int) -> Vector:
    return batch[row * BATCH + i], batch[(row + 1) * BATCH + i], batch[(row + 2) * BATCH + i]


@register_jitable(inline="always")
def _put(batch: Array, row: int, i: int, x: float, y: float, z: float) -> None:
    batch[row * BATCH + i], batch[(row + 1) * BATCH + i], batch[(row + 2) * BATCH + i] = x, y, z


@register_jitable
def _single(vector: Array | Vector) -> Vector:
    return f32(vector[0]), f32(vector[1]), f32(vector[2])


@register_jitable
def _turned_by(rows: tuple[Vector, Vector, Vector], x: float, y: float, z: float) -> Vector:
    first, second, third = rows
    return (
        first[0] * x + first[1] * y + first[2] * z,
        second[0] * x + second[1] * y + second[2] * z,
        third[0] * x + third[1] * y + third[2] * z,
    )


@register_jitable(inline="always")
def turned(turn: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        turn[0, 0] * x + turn[0, 1] * y + turn[0, 2] * z,
        turn[1, 0] * x + turn[1, 1] * y + turn[1, 2] * z,
        turn[2, 0] * x + turn[2, 1] * y + turn[2, 2] * z,
    )


@register_jitable(inline="always")
def offset(placed: Array, i: int, x: float, z: float) -> tuple[float, float, float]:
    return x - placed[POSITION, i], -placed[POSITION + 1, i], z - placed[POSITION + 2, i]


@register_jitable(inline="always")
def dot(placed: Array, row: int, i: int, x: float, y: float, z: float) -> float:
    return placed[row, i] * x + placed[row + 1, i] * y + placed[row + 2, i] * z
