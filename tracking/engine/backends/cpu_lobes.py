"""A lobe of the wall's paint, as an object's patches meet it. A table holds it over the directions of `hiding`."""

import numpy as np
from numba import float32 as f32

from ..arrays import Array
from ..jit import kernel
from .cpu_hiding import COVER, NEARNESS, TAU_X, TAU_Z, blend, fetch, locate, sight_lines
from .hiding import MOTIONS


@kernel
def covers(patches: Array, seen: Array, origin: Array, viewers: Array, tables: Array) -> Array:
    """[2, viewer, 1 + MOTIONS, patch]: the share of the view that a patch covers, and that times the lobe.

    `seen` and `tables` have a row for each viewer, and `viewers` a column of x and z.
    """
    count = patches.shape[1]
    side = round(np.sqrt(tables.shape[1]))
    out = np.empty((2, len(seen), 1 + MOTIONS, count), np.float32)
    lines = np.empty((NEARNESS + 1, count), np.float32)
    cells = np.empty(count, np.uint32)
    met = np.empty((3, count), np.float32)
    corners = np.empty((4, count), np.float32)
    lobes = np.empty((1 + MOTIONS, count), np.float32)
    for viewer in range(len(seen)):
        sight_lines(patches, seen[viewer], origin, viewers[0, viewer], viewers[1, viewer], lines)
        _meet_table(lines, side, cells, met)
        fetch(tables[viewer], cells, side, corners)
        for i in range(count):
            x, z, cosine = lines[TAU_X, i], lines[TAU_Z, i], met[2, i]
            lobes[0, i], by_u, by_v = blend(corners, i, met[0, i], met[1, i])
            inward = cosine * cosine * (by_u * x + by_v * z)
            rate = lines[NEARNESS, i] * f32(side - 1) / f32(2) * cosine
            by_x, by_z = rate * (by_u - inward * x), rate * (by_v - inward * z)
            lobes[1, i] = by_x
            lobes[2, i] = -by_x * x - by_z * z
            lobes[3, i] = by_z
        for i in range(count):
            x, y, z = patches[0, i] - origin[0], patches[1, i] - origin[1], patches[2, i] - origin[2]
            lobes[4, i] = y * lobes[3, i] - z * lobes[2, i]
            lobes[5, i] = z * lobes[1, i] - x * lobes[3, i]
            lobes[6, i] = x * lobes[2, i] - y * lobes[1, i]
        for row in range(1 + MOTIONS):
            is_slope = f32(row > 0)
            for i in range(count):
                out[0, viewer, row, i] = lines[row, i]
                out[1, viewer, row, i] = lines[row, i] * lobes[0, i] + is_slope * lines[COVER, i] * lobes[row, i]
    return out


@kernel
def by_direction(patches: Array, viewers: Array, weights: Array, side: int) -> Array:
    """[viewer, cell]: `weights` by [viewer, patch], shared out over the cells in which each viewer sees the patches."""
    count = patches.shape[1]
    out = np.zeros((len(weights), side * side), np.float32)
    lines = np.empty((NEARNESS + 1, count), np.float32)
    cells = np.empty(count, np.uint32)
    met = np.empty((3, count), np.float32)
    for viewer in range(len(weights)):
        for i in range(count):
            nearness = f32(1) / max(patches[1, i], f32(1e-3))
            lines[TAU_X, i] = (patches[0, i] - viewers[0, viewer]) * nearness
            lines[TAU_Z, i] = (patches[2, i] - viewers[1, viewer]) * nearness
        _meet_table(lines, side, cells, met)
        for i in range(count):
            lower = weights[viewer, i] * met[0, i]
            upper = weights[viewer, i] - lower
            out[viewer, cells[i]] += upper * (f32(1) - met[1, i])
            out[viewer, cells[i] + 1] += upper * met[1, i]
            out[viewer, cells[i] + side] += lower * (f32(1) - met[1, i])
            out[viewer, cells[i] + side + 1] += lower * met[1, i]
    return out


@kernel
def _meet_table(lines: Array, side: int, cells: Array, met: Array) -> None:
    """Each sight line's cell, and in `met` how far into that it falls and its cosine."""
    half = f32(side - 1) / f32(2)
    for i in range(lines.shape[1]):
        x, z = lines[TAU_X, i], lines[TAU_Z, i]
        met[2, i] = cosine = f32(1) / np.sqrt(f32(1) + x * x + z * z)
        cells[i], met[0, i], met[1, i] = locate(half + half * x * cosine, half + half * z * cosine, side, side)
