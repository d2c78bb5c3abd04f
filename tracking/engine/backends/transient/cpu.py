"""The time-resolved model on the CPU: compiled kernels, with the solver's loop compiled around them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flag
from ...fit.grouped import whiten_rows
from ...fit.problem import PARAMETERS, Problem, normal_equations
from ...fit.solver import Evaluation, Limits, Solution, levenberg_marquardt
from ...jit import kernel
from ...objects.target import Target
from . import cpu_kernels as kernels
from .base import TransientRenderer, Zones

WITH_POSE, WITH_STRETCH = 7, 9  # rows of the result


class Packed(NamedTuple):
    """The renderer as compiled code takes it. The targets follow one another in `surfels` and in `tables`."""

    surfels: Array
    surfel_spans: Array
    tables: Array
    table_spans: Array
    zones: Array  # for each: the x and z that it sees, those that are lit, its gain, and the path at cell 0
    blocks: Array
    cells_a_metre: float
    bins: int
    returns_all: bool


class CpuTransients(TransientRenderer):
    def __init__(self, targets: Sequence[Target], zones: Zones) -> None:
        super().__init__(targets, zones)
        tables = [target.occlusion.cells if target.occlusion else np.empty(0, np.uint32) for target in targets]
        _, cells, length = zones.pulse.taps.shape
        # Cell 0 lies so far ahead of the first bin that even a whole pulse from there ends before it.
        start = zones.first - (length + 1 - zones.pulse.lead) * zones.width
        self._packed = Packed(
            np.concatenate([target.rows for target in targets]),
            np.cumsum([0, *(len(target.surfels) for target in targets)]),
            np.concatenate(tables),
            np.cumsum([0, *map(len, tables)]),
            np.column_stack([zones.seen, zones.lit, zones.gains, start]).astype(np.float32),
            zones.pulse.blocks,
            cells / zones.width,
            zones.bins,
            zones.returns_all,
        )

    def images(self, target: int, parameters: Array) -> Array:
        return np.array([_render(self._packed, target, np.array(row, np.float64), 1, False)[0] for row in parameters])

    def with_slope(self, target: int, parameters: Array) -> Array:
        return _render(self._packed, target, np.array(parameters, np.float64), 1, True)

    def derivatives(self, target: int, parameters: Array) -> Array:
        rows = WITH_POSE if self.targets[target].known else WITH_STRETCH
        return _render(self._packed, target, np.array(parameters, np.float64), rows, False)

    def responses(self, target: int, parameters: Array) -> Array:
        unit = self.targets[target].rows.copy()
        unit[:, -1] = self.targets[target].surfels.areas
        return _responses(self._packed, target, unit, np.array(parameters, np.float64), 1)

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        return _solve(self._packed, problem, start, limits)


@kernel
def _render(packed: Packed, target: int, parameters: Array, rows: int, with_slope: Flag) -> Array:
    """Only the first `rows` are worked out. The slope along the path may follow them."""
    surfels = packed.surfels[packed.surfel_spans[target] : packed.surfel_spans[target + 1]]
    placed, starts, _ = kernels.place_surfels(surfels, parameters, packed.zones)
    work, grid, spread = kernels.scratch(placed, packed.blocks, packed.bins, rows + int(with_slope))
    bins = packed.bins
    out = np.zeros((1 + PARAMETERS if rows > 1 else len(spread), len(packed.zones) * bins))
    for zone in range(len(packed.zones)):
        _arrivals(packed, target, placed, starts, parameters, zone, rows, work)
        for i in range(work.shape[2] if with_slope else 0):
            work[kernels.CELL, rows, i] = -packed.cells_a_metre * work[kernels.LIGHT, 0, i]
        kernels.histograms(work, packed.blocks[zone % len(packed.blocks)], grid, spread, out, zone * bins, bins)
    return out


@kernel
def _responses(packed: Packed, target: int, surfels: Array, parameters: Array, rows: int) -> Array:
    placed, starts, numbers = kernels.place_surfels(surfels, parameters, packed.zones)
    work = kernels.scratch(placed, packed.blocks, packed.bins, rows)[0]
    bins = packed.bins
    out = np.zeros((len(surfels), len(packed.zones) * bins))
    for zone in range(len(packed.zones)):
        _arrivals(packed, target, placed, starts, parameters, zone, rows, work)
        kernels.single_pulses(work, numbers, packed.blocks[zone % len(packed.blocks)], out, zone * bins, bins)
    return out


@kernel
def _arrivals(
    packed: Packed, target: int, placed: Array, starts: Array, parameters: Array, zone: int, rows: int, work: Array
) -> None:
    tables = packed.tables[packed.table_spans[target] : packed.table_spans[target + 1]]
    ends = packed.zones[zone]
    kernels.arrivals(placed, starts, tables, parameters, ends, packed.cells_a_metre, packed.returns_all, rows, work)


@kernel
def _evaluate(task: tuple[Packed, Problem], parameters: Array) -> Evaluation:
    packed, problem = task
    objects = len(parameters) // PARAMETERS
    count = len(problem.data)
    needed = 1
    for index in problem.free:
        needed = max(needed, 2 + index % PARAMETERS)
    rows = np.empty((objects + len(problem.free) + 1, count))
    for k in range(objects):
        rendered = _render(packed, k, parameters[k * PARAMETERS : (k + 1) * PARAMETERS], needed, np.bool_(False))
        for i in range(count):
            rows[k, i] = rendered[0, i]
            rows[-1, i] = problem.data[i]
        for row, index in enumerate(problem.free):
            for i in range(count if index // PARAMETERS == k else 0):
                rows[objects + row, i] = rendered[1 + index % PARAMETERS, i]
    whiten_rows(problem.whiten, rows, np.bool_(False))
    return normal_equations(np.dot(rows, rows.T), parameters, problem)


# Numba cannot cache a closure, but it caches `_solve`, into which this one is linked.
_minimise = kernel(levenberg_marquardt(_evaluate), cached=False)


@kernel
def _solve(packed: Packed, problem: Problem, start: Array, limits: Limits) -> Solution:
    return _minimise((packed, problem), start, limits)
