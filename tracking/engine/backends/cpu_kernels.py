"""The renderer's inner loops, in single precision, written so that LLVM vectorises them.

On a flat wall the cosines and distances of Eq. 2 collapse, and a matte surfel at p with normal n needs no square root:

    light at w = k · max(0, n·(w - p)) / |w - p|⁴,    k = area · albedo · p_y² · max(0, n·(s - p)) / |s - p|⁴

Moving the object is the same as moving w and the spot s the other way. So a term's derivatives by the pose follow
from its gradient g by that point alone: -g for a shift, and -(point - origin) × g for a turn.
"""

from math import exp, sqrt

import numpy as np
from numba import float32 as f32
from numba import int32
from numba.extending import register_jitable

from ..arrays import Array, Flag
from ..jit import kernel
from ..objects.occlusion import LEVELS, TABLE_SIZE
from ..pose import rotation_matrix, turning_axes

# Rows of the table of placed surfels. Each vector takes three.
POSITION, NORMAL, TANGENT, BITANGENT, TO_SPOT = 0, 3, 6, 9, 12
NEARNESS, LIGHT, WEIGHT, WEIGHT_SLOPES, ROWS = 15, 16, 17, 18, 24
LANES, BLOCK = 16, 1024
HALF_TABLE = (TABLE_SIZE - 1) / 2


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
    a, a_right = f32(int32(word & 255)), f32(int32((word >> 8) & 255))
    c, c_right = f32(int32((word >> 16) & 255)), f32(int32(word >> 24))
    upper, lower, slope = a + across * (a_right - a), c + across * (c_right - c), f32(HALF_TABLE / LEVELS) * inverse
    by_t, by_b = (lower - upper) * slope, (a_right - a + down * (c_right - c - a_right + a)) * slope
    return (upper + down * (lower - upper)) * f32(1 / LEVELS), by_t, by_b, by_t * u + by_b * v


@kernel
def look_up(placed: Array, starts: Array, tables: Array, x: float, z: float, words: Array, out: Array) -> None:
    """The rows of `_interpolate`, for each surfel's view of one wall point, in the first four of nine rows.

    Only the middle loop reads at random. Keeping it apart lets the other two vectorise.
    """
    for i in range(placed.shape[1]):
        rx, ry, rz = offset(placed, i, x, z)
        t, b = dot(placed, TANGENT, i, rx, ry, rz), dot(placed, BITANGENT, i, rx, ry, rz)
        facing, distance = dot(placed, NORMAL, i, rx, ry, rz), np.sqrt(rx * rx + ry * ry + rz * rz + f32(1e-12))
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
    width, height = exp(parameters[6]), exp(parameters[7])
    arm_x, arm_y, arm_z = spot[0] - parameters[0], -parameters[1], spot[2] - parameters[2]
    size = (len(surfels) + LANES - 1) // LANES * LANES
    placed, starts = np.empty((size, ROWS), np.float32), np.zeros(size, np.uint32)
    count = 0
    for i in range(len(surfels)):
        own = surfels[i]
        qx, qy, qz = turned(turn, own[0] * width, own[1], own[2] * height)
        nx, ny, nz = turned(turn, own[3], own[4], own[5])
        rx, ry, rz = arm_x - qx, arm_y - qy, arm_z - qz
        facing, depth = nx * rx + ny * ry + nz * rz, max(-ry, 0.0)
        if not keep_dark and (facing <= 0 or depth == 0):
            continue
        tx, ty, tz = turned(turn, own[6], own[7], own[8])
        bx, by, bz = turned(turn, own[9], own[10], own[11])
        facing, nearness = max(facing, 0.0), 1 / sqrt(rx * rx + ry * ry + rz * rz + 1e-12)
        seen, by_t, by_b, radial = 1.0, 0.0, 0.0, 0.0
        if len(tables):
            starts[count] = i * TABLE_SIZE**2
            t, b = tx * rx + ty * ry + tz * rz, bx * rx + by * ry + bz * rz
            u, v, inverse, top, left = _locate(t, b, facing, 1 / nearness)
            word = tables[starts[count] + int(top * TABLE_SIZE + left)]
            if not (word or keep_dark):
                continue
            seen, by_t, by_b, radial = _interpolate(word, u, v, inverse, top, left)
        light = depth * nearness**4
        base = own[12] * depth * light
        along_n, along_r = seen - facing * radial, -facing * nearness * (4 * seen * nearness + radial)
        gx = base * (along_n * nx + along_r * rx + facing * (by_t * tx + by_b * bx))
        gy = base * (along_n * ny + along_r * ry + facing * (by_t * ty + by_b * by))
        gz = base * (along_n * nz + along_r * rz + facing * (by_t * tz + by_b * bz))
        by_depth = 2 * own[12] * light * facing * seen
        row = (
            qx + parameters[0], -ry, qz + parameters[2], nx, ny, nz, tx, ty, tz, bx, by, bz,
            rx * nearness, ry * nearness, rz * nearness, nearness, light * facing * seen, base * facing * seen,
            -gx, by_depth - gy, -gz,
            arm_z * gy - arm_y * gz - qz * by_depth, arm_x * gz - arm_z * gx, arm_y * gx - arm_x * gy + qx * by_depth,
        )  # fmt: skip
        for column in range(ROWS):
            placed[count, column] = row[column]
        count += 1
    padded = (count + LANES - 1) // LANES * LANES
    table = np.zeros((ROWS, padded), np.float32)
    for i in range(padded):
        table[POSITION + 1, i] = 1
    for i in range(count):
        for column in range(ROWS):
            table[column, i] = placed[i, column]
    return table, starts[:padded]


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


@register_jitable(inline="always")
def _constants(placed: Array, i: int) -> tuple[float, ...]:
    """x, z and y² of a surfel, and a, b and c for which k n·(w - p) = a w_x + b w_z + c."""
    x, y, z, k = placed[POSITION, i], placed[POSITION + 1, i], placed[POSITION + 2, i], placed[WEIGHT, i]
    return x, z, y * y, k * placed[NORMAL, i], k * placed[NORMAL + 2, i], -k * dot(placed, NORMAL, i, x, y, z)


@register_jitable(inline="always")
def _two_surfels(first: tuple[float, ...], second: tuple[float, ...], x: float, z: float) -> float:
    """Their light over a common denominator, since dividing is the slowest step."""
    a = (x - first[0]) * (x - first[0]) + ((z - first[1]) * (z - first[1]) + first[2])
    b = (x - second[0]) * (x - second[0]) + ((z - second[1]) * (z - second[1]) + second[2])
    a, b = a * a, b * b
    light = max(first[3] * x + (first[4] * z + first[5]), f32(0)) * b
    return (light + max(second[3] * x + (second[4] * z + second[5]), f32(0)) * a) / (a * b)


@kernel
def matte_image(placed: Array, wall_x: Array, wall_z: Array, image: Array) -> None:
    """The lanes are wall points, a block that fits the first-level cache at a time, so no sum crosses lanes."""
    for start in range(0, len(image), BLOCK):
        x, z, total = wall_x[start : start + BLOCK], wall_z[start : start + BLOCK], image[start : start + BLOCK]
        total[:] = 0
        for i in range(0, placed.shape[1], 4):
            a, b = _constants(placed, i), _constants(placed, i + 1)
            c, d = _constants(placed, i + 2), _constants(placed, i + 3)
            if placed[WEIGHT, i] or placed[WEIGHT, i + 1] or placed[WEIGHT, i + 2] or placed[WEIGHT, i + 3]:
                for point in range(len(total)):
                    total[point] += _two_surfels(a, b, x[point], z[point]) + _two_surfels(c, d, x[point], z[point])


@kernel
def matte_sums(placed: Array, wall_x: Array, wall_z: Array, sums: Array) -> None:
    """For each wall point: the value, its six derivatives through k, and its gradient by the wall point."""
    for point in range(len(sums)):
        x, z = wall_x[point], wall_z[point]
        total = d0 = d1 = d2 = d3 = d4 = d5 = gx = gy = gz = f32(0)
        for i in range(placed.shape[1]):
            rx, ry, rz = offset(placed, i, x, z)
            inverse, facing = f32(1) / (rx * rx + ry * ry + rz * rz), dot(placed, NORMAL, i, rx, ry, rz)
            falloff = inverse * inverse if facing > 0 else f32(0)
            share = facing * falloff
            total += placed[WEIGHT, i] * share
            d0 += placed[WEIGHT_SLOPES, i] * share
            d1 += placed[WEIGHT_SLOPES + 1, i] * share
            d2 += placed[WEIGHT_SLOPES + 2, i] * share
            d3 += placed[WEIGHT_SLOPES + 3, i] * share
            d4 += placed[WEIGHT_SLOPES + 4, i] * share
            d5 += placed[WEIGHT_SLOPES + 5, i] * share
            along_n, along_r = placed[WEIGHT, i] * falloff, f32(-4) * facing * inverse
            gx += along_n * (placed[NORMAL, i] + along_r * rx)
            gy += along_n * (placed[NORMAL + 1, i] + along_r * ry)
            gz += along_n * (placed[NORMAL + 2, i] + along_r * rz)
        for column, value in enumerate((total, d0, d1, d2, d3, d4, d5, gx, gy, gz)):
            sums[point, column] = value


@kernel
def shaded_sums(
    placed: Array, starts: Array, tables: Array, gloss: Array, wall_x: Array, wall_z: Array, sums: Array
) -> None:
    """As `matte_sums`, with self-occlusion and gloss, which adds a gradient by the spot in the last three columns."""
    strength, square, shades = gloss[0], gloss[1] * gloss[1], len(tables) > 0
    found, words = np.zeros((9, placed.shape[1]), np.float32), np.empty(placed.shape[1], np.uint32)
    seen, by_t, by_b, radial = found[0], found[1], found[2], found[3]
    seen[:] = 1
    for point in range(len(sums)):
        x, z = wall_x[point], wall_z[point]
        if shades:
            look_up(placed, starts, tables, x, z, words, found)
        total = d0 = d1 = d2 = d3 = d4 = d5 = gx = gy = gz = sx = sy = sz = f32(0)
        for i in range(placed.shape[1]):
            rx, ry, rz = offset(placed, i, x, z)
            nx, ny, nz = placed[NORMAL, i], placed[NORMAL + 1, i], placed[NORMAL + 2, i]
            ax, ay, az = placed[TO_SPOT, i], placed[TO_SPOT + 1, i], placed[TO_SPOT + 2, i]
            nearness, facing = f32(1) / np.sqrt(rx * rx + ry * ry + rz * rz), nx * rx + ny * ry + nz * rz
            inverse = nearness * nearness
            falloff = inverse * inverse if facing > 0 else f32(0)

            # With unit vectors a to the spot and b to the wall, (n·h)² = (n·(a + b))² / (2 + 2 a·b).
            n_a, n_b, a_b = nx * ax + ny * ay + nz * az, facing * nearness, (ax * rx + ay * ry + az * rz) * nearness
            ratio = (n_a + n_b) / (f32(2.00001) + f32(2) * a_b)
            narrow = f32(1) / (f32(1) + (square - f32(1)) * min(ratio * (n_a + n_b), f32(1)))
            lobe = strength * square * square * narrow * narrow
            brdf = f32(1) + lobe

            share = facing * falloff * seen[i] * brdf
            total += placed[WEIGHT, i] * share
            d0 += placed[WEIGHT_SLOPES, i] * share
            d1 += placed[WEIGHT_SLOPES + 1, i] * share
            d2 += placed[WEIGHT_SLOPES + 2, i] * share
            d3 += placed[WEIGHT_SLOPES + 3, i] * share
            d4 += placed[WEIGHT_SLOPES + 4, i] * share
            d5 += placed[WEIGHT_SLOPES + 5, i] * share

            base = placed[WEIGHT, i] * falloff
            by_seen = base * facing * brdf
            by_lobe = base * facing * seen[i] * f32(4) * (f32(1) - square) * lobe * narrow * ratio
            wall_lobe, spot_lobe = by_lobe * nearness, by_lobe * placed[NEARNESS, i]
            along_n = base * seen[i] * brdf - by_seen * radial[i] + wall_lobe
            along_r = -by_seen * (f32(4) * seen[i] * inverse + radial[i] * nearness)
            along_r -= wall_lobe * (n_b - ratio * a_b) * nearness
            along_t, along_b, along_a = by_seen * by_t[i], by_seen * by_b[i], -wall_lobe * ratio
            gx += along_n * nx + along_r * rx + along_a * ax + along_t * placed[TANGENT, i]
            gy += along_n * ny + along_r * ry + along_a * ay + along_t * placed[TANGENT + 1, i]
            gz += along_n * nz + along_r * rz + along_a * az + along_t * placed[TANGENT + 2, i]
            gx += along_b * placed[BITANGENT, i]
            gy += along_b * placed[BITANGENT + 1, i]
            gz += along_b * placed[BITANGENT + 2, i]
            sx += spot_lobe * (nx - ratio * nearness * rx - (n_a - ratio * a_b) * ax)
            sy += spot_lobe * (ny - ratio * nearness * ry - (n_a - ratio * a_b) * ay)
            sz += spot_lobe * (nz - ratio * nearness * rz - (n_a - ratio * a_b) * az)
        for column, value in enumerate((total, d0, d1, d2, d3, d4, d5, gx, gy, gz, sx, sy, sz)):
            sums[point, column] = value


@kernel
def pose_derivatives(sums: Array, parameters: Array, spot: Array, wall_x: Array, wall_z: Array, out: Array) -> None:
    """Turn the sums into the image and its derivatives by x, y, z, rx, ry and rz, the first seven rows of `out`."""
    axes = turning_axes(parameters)
    spot_x, arm_y, spot_z = spot[0] - parameters[0], -parameters[1], spot[2] - parameters[2]
    for point in range(len(sums)):
        own, arm_x, arm_z = sums[point], wall_x[point] - parameters[0], wall_z[point] - parameters[2]
        gx, gy, gz, sx, sy, sz = own[7], own[8], own[9], own[10], own[11], own[12]
        about_x = own[4] - arm_y * (gz + sz) + arm_z * gy + spot_z * sy
        about_y = own[5] - arm_z * gx - spot_z * sx + arm_x * gz + spot_x * sz
        about_z = own[6] - arm_x * gy - spot_x * sy + arm_y * (gx + sx)
        out[0, point] = own[0]
        out[1, point], out[2, point], out[3, point] = own[1] - gx - sx, own[2] - gy - sy, own[3] - gz - sz
        out[4, point], out[5, point], out[6, point] = turned(axes, about_x, about_y, about_z)


@kernel
def view_factors(placed: Array, starts: Array, tables: Array, wall_x: Array, wall_z: Array) -> Array:
    """[wall point, surfel]: visibility · cos · cos / r²."""
    out = np.empty((len(wall_x), placed.shape[1]), np.float32)
    found, words = np.zeros((9, placed.shape[1]), np.float32), np.empty(placed.shape[1], np.uint32)
    for point in range(len(wall_x)):
        x, z, row = wall_x[point], wall_z[point], out[point]
        for i in range(placed.shape[1]):
            rx, ry, rz = offset(placed, i, x, z)
            square = rx * rx + ry * ry + rz * rz + f32(1e-12)
            row[i] = max(-ry, f32(0)) * max(dot(placed, NORMAL, i, rx, ry, rz), f32(0)) / (square * square)
        if len(tables):
            look_up(placed, starts, tables, x, z, words, found)
            for i in range(placed.shape[1]):
                row[i] *= found[0, i]
    return out
