"""The inner loops of the time-resolved model, in single precision.

For each zone, the surfels' light and its derivatives are worked out in vector lanes, and then added to a fine grid of
arrival times with the weights of a quadratic B-spline. One matrix product spreads that grid by the pulse, so the
pulse's length costs nothing for each surfel.

Moving the object is the same as moving both ends of the path the other way. So the derivatives by the pose follow
from a gradient g by each end: -g for a shift, and -(end - origin) × g for a turn.
"""

from math import exp

import numpy as np
from numba import float32 as f32
from numba import int32
from numba.extending import register_jitable

from ...arrays import Array
from ...jit import kernel
from ...objects.occlusion import TABLE_SIZE
from ...pose import rotation_matrix, turning_axes
from ..cpu_surfels import BITANGENT, LANES, NORMAL, POSITION, TANGENT, dot, look_up, offset, turned
from .base import BLOCK

# Rows of the table of placed surfels, after those that `look_up` needs. Each arm takes three.
ARM_X, ARM_Z, WEIGHT, ROWS = 12, 15, 18, 19
# A leg's rows: G, the gradient of its logarithm by the leg's end, the length, and the length's gradient.
G, LOG_SLOPE, LENGTH, UNIT, LEG_ROWS = 0, 1, 4, 5, 8
# The slabs of the working array. The last two hold a row for the value, and one for each parameter.
SEEN, LIT, VISIBILITY, LIGHT, CELL = range(5)
TINY = 1e-12


@kernel
def place_surfels(surfels: Array, parameters: Array, zones: Array) -> tuple[Array, Array, Array]:
    """Those that face some zone, padded with black ones to whole vectors: their rows, tables' starts and numbers."""
    turn = rotation_matrix(parameters)
    width = exp(parameters[6])
    height = exp(parameters[7])
    left, right, low, high = zones[:, 0].min(), zones[:, 0].max(), zones[:, 1].min(), zones[:, 1].max()
    numbers = np.empty(len(surfels), np.int64)
    count = 0
    for i in range(len(surfels)):
        row = surfels[i]
        x, y, z = turned(turn, row[0] * width, row[1], row[2] * height)
        nx, ny, nz = turned(turn, row[3], row[4], row[5])
        x, y, z = x + parameters[0], y + parameters[1], z + parameters[2]
        if y > 0 and row[12] > 0 and max(nx * left, nx * right) + max(nz * low, nz * high) > nx * x + ny * y + nz * z:
            numbers[count] = i
            count += 1
    size = (count + LANES - 1) // LANES * LANES
    placed = np.zeros((ROWS, size), np.float32)
    starts = np.zeros(size, np.uint32)
    for i in range(size):
        placed[POSITION + 1, i] = 1
    for i in range(count):
        surfel = surfels[numbers[i]]
        starts[i] = numbers[i] * TABLE_SIZE**2
        x, y, z = turned(turn, surfel[0] * width, surfel[1], surfel[2] * height)
        columns = (
            x + parameters[0], y + parameters[1], z + parameters[2], *turned(turn, surfel[3], surfel[4], surfel[5]),
            *turned(turn, surfel[6], surfel[7], surfel[8]), *turned(turn, surfel[9], surfel[10], surfel[11]),
            *turned(turn, surfel[0] * width, 0.0, 0.0), *turned(turn, 0.0, 0.0, surfel[2] * height), surfel[12],
        )  # fmt: skip
        for column in range(ROWS):
            placed[column, i] = columns[column]
    return placed, starts, numbers[:count]


@kernel
def scratch(placed: Array, blocks: Array, bins: int, rows: int) -> tuple[Array, Array, Array]:
    """The working array, the grid of arrivals, and room for one block of it after spreading."""
    cells, length = blocks.shape[1] // BLOCK, blocks.shape[2] - BLOCK
    work = np.zeros((5, 9, placed.shape[1]), np.float32)
    work[VISIBILITY, 0] = 1
    grid = np.zeros(((bins + length + 2 + BLOCK) * cells, rows), np.float32)
    return work, grid, np.empty((rows, blocks.shape[2]), np.float32)


@kernel
def _leg(placed: Array, starts: Array, tables: Array, x: float, z: float, found: Array, out: Array) -> None:
    """Between each surfel and one point of the wall. G leaves out the surfel's depth, which both legs share."""
    if len(tables):
        look_up(placed, starts, tables, x, z, np.empty(placed.shape[1], np.uint32), found)
    # Each loop writes few rows, or LLVM would need too many checks for overlap to vectorise it.
    for i in range(placed.shape[1]):
        rx, ry, rz = offset(placed, i, x, z)
        out[LENGTH, i] = np.sqrt(rx * rx + ry * ry + rz * rz)
    for axis in range(3):
        end = (x, f32(0), z)[axis]
        position = placed[POSITION + axis]
        unit = out[UNIT + axis]
        length = out[LENGTH]
        for i in range(len(unit)):
            unit[i] = (end - position[i]) / length[i]
    cosine, length, seen = out[LEG_ROWS], out[LENGTH], found[0]
    for i in range(len(cosine)):
        cosine[i] = max(dot(placed, NORMAL, i, out[UNIT, i], out[UNIT + 1, i], out[UNIT + 2, i]), f32(0))
    light = out[G]
    for i in range(len(light)):
        light[i] = seen[i] * cosine[i] / (length[i] * length[i] * length[i])
    for axis in range(3):
        slope, normal, unit = out[LOG_SLOPE + axis], placed[NORMAL + axis], out[UNIT + axis]
        for i in range(len(slope)):
            slope[i] = (normal[i] - f32(4) * unit[i] * cosine[i]) / (cosine[i] * length[i] + f32(TINY))
        tangent, bitangent = placed[TANGENT + axis], placed[BITANGENT + axis]
        for i in range(len(slope) if len(tables) else 0):
            change = found[1, i] * tangent[i] + found[2, i] * bitangent[i] - found[3, i] * (normal[i] + unit[i])
            slope[i] += change / (seen[i] + f32(TINY))


@register_jitable(inline="always")
def _add_along(out: Array, leg: Array, row: int, x: float, y: float, z: float) -> None:
    first = leg[row]
    second = leg[row + 1]
    third = leg[row + 2]
    for i in range(len(out)):
        out[i] += f32(x) * first[i] + f32(y) * second[i] + f32(z) * third[i]


@kernel
def arrivals(
    placed: Array,
    starts: Array,
    tables: Array,
    parameters: Array,
    zone: Array,
    cells_a_metre: float,
    returns_all: bool,
    rows: int,
    work: Array,
) -> None:
    """Each surfel's light and the cell in which it arrives, each with its derivatives."""
    confocal = zone[0] == zone[2] and zone[1] == zone[3]
    count = placed.shape[1]
    legs = 1 if confocal else 2
    light = work[LIGHT, 0]
    cell = work[CELL, 0]
    depth = placed[POSITION + 1]
    for end in range(legs):
        _leg(placed, starts, tables, zone[2 * end], zone[2 * end + 1], work[VISIBILITY], work[end])
    seen = work[SEEN]
    lit = work[legs - 1]
    weight = placed[WEIGHT]
    gain = zone[4]
    start = zone[5]
    pace = f32(cells_a_metre)
    for i in range(count):
        falloff = seen[G, i] * lit[G, i] * depth[i] * depth[i]
        light[i] = gain * weight[i] * (np.sqrt(falloff) if returns_all else falloff)
    for i in range(count):
        cell[i] = (seen[LENGTH, i] + lit[LENGTH, i] - start) * pace

    axes = turning_axes(parameters)
    times = 2 / legs
    power = f32(0.5 if returns_all else 1)
    for row in range(1, rows):
        of_light, of_cell = work[LIGHT, row], work[CELL, row]
        # How fast the parameter moves each surfel away from the wall.
        for i in range(count):
            of_light[i] = 1 if row == 2 else 0
            of_cell[i] = 0
        if row >= 7:
            arm = ARM_X if row == 7 else ARM_Z
            for i in range(count):
                of_light[i] = placed[arm + 1, i]
        elif row >= 4:
            about_x, about_z = f32(axes[row - 4, 0]), f32(axes[row - 4, 2])
            x, z = f32(parameters[0]), f32(parameters[2])
            for i in range(count):
                of_light[i] = about_z * (placed[POSITION, i] - x) - about_x * (placed[POSITION + 2, i] - z)
        for i in range(count):
            of_light[i] *= f32(2) / depth[i]

        for end in range(legs):
            leg = work[end]
            if row >= 7:
                for axis in range(3):
                    arms = placed[(ARM_X if row == 7 else ARM_Z) + axis]
                    slope = leg[LOG_SLOPE + axis]
                    unit = leg[UNIT + axis]
                    for i in range(count):
                        of_light[i] -= f32(times) * arms[i] * slope[i]
                    for i in range(count):
                        of_cell[i] -= f32(times) * arms[i] * unit[i]
                continue
            vx, vy, vz = 1.0 * (row == 1), 1.0 * (row == 2), 1.0 * (row == 3)
            if row >= 4:
                ax, ay, az = zone[2 * end] - parameters[0], -parameters[1], zone[2 * end + 1] - parameters[2]
                wx, wy, wz = axes[row - 4, 0], axes[row - 4, 1], axes[row - 4, 2]
                vx, vy, vz = wy * az - wz * ay, wz * ax - wx * az, wx * ay - wy * ax
            _add_along(of_light, leg, LOG_SLOPE, -times * vx, -times * vy, -times * vz)
            _add_along(of_cell, leg, UNIT, -times * vx, -times * vy, -times * vz)
        for i in range(count):
            of_light[i] *= power * light[i]
        for i in range(count):
            of_cell[i] *= pace * light[i]


@register_jitable(inline="always")
def _spline(cell: float) -> tuple[int, float, float, float, float]:
    """The nearest cell, how far beyond it this one lies, and the shares of it and its two neighbours."""
    nearest = int32(cell + f32(0.5))
    beyond = cell - f32(nearest)
    early, late = f32(0.5) - beyond, f32(0.5) + beyond
    return nearest, beyond, f32(0.5) * early * early, f32(0.75) - beyond * beyond, f32(0.5) * late * late


@kernel
def histograms(work: Array, blocks: Array, grid: Array, spread: Array, out: Array, first: int, bins: int) -> None:
    """Add one zone's histogram and its derivatives to `out`, from column `first` on. `grid` is left clear again."""
    light, cell, rows = work[LIGHT], work[CELL], grid.shape[1]
    cells = len(blocks) // BLOCK
    length = blocks.shape[1] - BLOCK
    last = f32((bins + length + 2) * cells - 2)
    low = len(grid)
    high = 0
    flat = grid.reshape(-1)
    step = np.uint64(rows)  # unsigned indices need no check for a count from the end
    for i in range(work.shape[2]):
        if not (light[0, i] > 0 and 1 <= cell[0, i] < last):
            continue
        nearest, beyond, before, at, after = _spline(cell[0, i])
        low = min(low, nearest - 1)
        high = max(high, nearest + 1)
        place = np.uint64(nearest - 1) * step
        for row in range(step):
            amount = light[row, i]
            moved = cell[row, i] if row else f32(0)
            flat[place + row] += amount * before + moved * (beyond - f32(0.5))
            flat[place + row + step] += amount * at - moved * f32(2) * beyond
            flat[place + row + step + step] += amount * after + moved * (beyond + f32(0.5))
    for start in range(low // cells, high // cells + 1, BLOCK):
        block = grid[start * cells : (start + BLOCK) * cells]
        np.dot(block.T, blocks, spread)
        block.fill(0)
        shift = start - length - 1
        for row in range(rows):
            target = out[row, first + max(shift, 0) : first + max(min(shift + BLOCK + length, bins), 0)]
            source = spread[row, max(-shift, 0) :]
            for j in range(len(target)):
                target[j] += source[j]


@kernel
def single_pulses(work: Array, numbers: Array, blocks: Array, out: Array, first: int, bins: int) -> None:
    """As the first row of `histograms`, but with a row of `out` for each surfel."""
    cells = len(blocks) // BLOCK
    length = blocks.shape[1] - BLOCK
    for i, number in enumerate(numbers):
        if work[CELL, 0, i] >= 1 and work[CELL, 0, i] < (bins + length + 2) * cells:
            nearest, _, before, at, after = _spline(work[CELL, 0, i])
            for side, share in enumerate((before, at, after)):
                whole, cell = divmod(nearest + side - 1, cells)
                shift = whole - length - 1
                for j in range(max(-shift, 0), min(length, bins - shift)):
                    out[number, first + shift + j] += work[LIGHT, 0, i] * share * blocks[cell, j]
