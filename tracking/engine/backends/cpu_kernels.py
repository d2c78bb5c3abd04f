"""The renderer's inner loops, in single precision, written so that LLVM vectorises them.

On a flat wall the cosines and distances of Eq. 2 collapse, and a matte surfel at p with normal n needs no square root:

    light at w = k · max(0, n·(w - p)) / |w - p|⁴,    k = area · albedo · p_y² · max(0, n·(s - p)) / |s - p|⁴

Moving the object is the same as moving w and the spot s the other way. So a term's derivatives by the pose follow
from its gradient g by that point alone: -g for a shift, and -(point - origin) × g for a turn.
"""

import numpy as np
from numba import float32 as f32
from numba.extending import register_jitable

from ..arrays import Array
from ..jit import kernel
from ..pose import turning_axes
from .cpu_surfels import (
    BITANGENT,
    NEARNESS,
    NORMAL,
    POSITION,
    TANGENT,
    TO_SPOT,
    WEIGHT,
    WEIGHT_SLOPES,
    dot,
    look_up,
    offset,
    turned,
)

BLOCK = 1024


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
            inverse = f32(1) / (rx * rx + ry * ry + rz * rz)
            facing = dot(placed, NORMAL, i, rx, ry, rz)
            falloff = inverse * inverse if facing > 0 else f32(0)
            share = facing * falloff
            total += placed[WEIGHT, i] * share
            d0 += placed[WEIGHT_SLOPES, i] * share
            d1 += placed[WEIGHT_SLOPES + 1, i] * share
            d2 += placed[WEIGHT_SLOPES + 2, i] * share
            d3 += placed[WEIGHT_SLOPES + 3, i] * share
            d4 += placed[WEIGHT_SLOPES + 4, i] * share
            d5 += placed[WEIGHT_SLOPES + 5, i] * share
            along_n = placed[WEIGHT, i] * falloff
            along_r = f32(-4) * facing * inverse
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
    strength = gloss[0]
    square = gloss[1] * gloss[1]
    shades = len(tables) > 0
    found = np.zeros((9, placed.shape[1]), np.float32)
    words = np.empty(placed.shape[1], np.uint32)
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
            nearness = f32(1) / np.sqrt(rx * rx + ry * ry + rz * rz)
            facing = nx * rx + ny * ry + nz * rz
            inverse = nearness * nearness
            falloff = inverse * inverse if facing > 0 else f32(0)

            # With unit vectors a to the spot and b to the wall, (n·h)² = (n·(a + b))² / (2 + 2 a·b).
            n_a = nx * ax + ny * ay + nz * az
            n_b = facing * nearness
            a_b = (ax * rx + ay * ry + az * rz) * nearness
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
            wall_lobe = by_lobe * nearness
            spot_lobe = by_lobe * placed[NEARNESS, i]
            along_n = base * seen[i] * brdf - by_seen * radial[i] + wall_lobe
            along_r = -by_seen * (f32(4) * seen[i] * inverse + radial[i] * nearness)
            along_r -= wall_lobe * (n_b - ratio * a_b) * nearness
            along_t = by_seen * by_t[i]
            along_b = by_seen * by_b[i]
            along_a = -wall_lobe * ratio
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
        totals = sums[point]
        arm_x = wall_x[point] - parameters[0]
        arm_z = wall_z[point] - parameters[2]
        gx, gy, gz, sx, sy, sz = totals[7], totals[8], totals[9], totals[10], totals[11], totals[12]
        about_x = totals[4] - arm_y * (gz + sz) + arm_z * gy + spot_z * sy
        about_y = totals[5] - arm_z * gx - spot_z * sx + arm_x * gz + spot_x * sz
        about_z = totals[6] - arm_x * gy - spot_x * sy + arm_y * (gx + sx)
        out[0, point] = totals[0]
        out[1, point], out[2, point], out[3, point] = totals[1] - gx - sx, totals[2] - gy - sy, totals[3] - gz - sz
        out[4, point], out[5, point], out[6, point] = turned(axes, about_x, about_y, about_z)


@kernel
def view_factors(placed: Array, starts: Array, tables: Array, wall_x: Array, wall_z: Array) -> Array:
    """[wall point, surfel]: visibility · cos · cos / r²."""
    out = np.empty((len(wall_x), placed.shape[1]), np.float32)
    found = np.zeros((9, placed.shape[1]), np.float32)
    words = np.empty(placed.shape[1], np.uint32)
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
