"""The default back end: compiled kernels, with the whole solver loop compiled around them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Flag
from ..fit.problem import PARAMETERS, STRETCH_STEP, Problem, normal_equations
from ..fit.solver import Evaluation, Limits, Solution, levenberg_marquardt
from ..jit import in_parallel, kernel
from ..objects.target import Target
from . import cpu_kernels as kernels
from .base import Lit, Renderer
from .cpu_hiding import CpuHiding
from .cpu_surfels import LIGHT, place_surfels

PAIRS_PER_THREAD = 500_000  # of surfel and wall point; for less, waking a thread costs more than it saves
SUMS = 13


class Packed(NamedTuple):
    """The renderer as compiled code takes it. The targets follow one another in `surfels` and in `tables`."""

    surfels: Array
    surfel_spans: Array
    tables: Array
    table_spans: Array
    gloss: Array
    spot: Array
    wall_x: Array
    wall_z: Array


class CpuRenderer(Renderer):
    hiding: type[CpuHiding] = CpuHiding

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets, spot, points)
        surfels = [target.rows for target in targets]
        tables = [target.occlusion.cells if target.occlusion else np.empty(0) for target in targets]
        self._packed = Packed(
            np.concatenate(surfels),
            np.cumsum([0, *map(len, surfels)]),
            np.concatenate(tables).astype(np.uint32),
            np.cumsum([0, *map(len, tables)]),
            np.array([[target.gloss.strength, target.gloss.roughness] for target in targets], np.float32),
            np.array(spot, np.float64),
            points[:, 0].astype(np.float32),
            points[:, 2].astype(np.float32),
        )
        still = np.zeros((1, len(targets) * PARAMETERS))
        self._alone = Lit(self._packed.spot[None], np.ones(1), still, still, np.zeros((1, 0, 0, 0)))

    def images(self, target: int, parameters: Array) -> Array:
        parameters = np.array(parameters, np.float64, order="C")
        out = np.empty((len(parameters), len(self.points)), np.float32)
        surfels = len(self.targets[target].surfels)
        if len(parameters) == 1:
            in_parallel(
                lambda part: _images(self._packed, target, parameters, part, out),
                len(self.points),
                PAIRS_PER_THREAD // surfels,
            )
        else:
            in_parallel(
                lambda part: _images(self._packed, target, parameters[part], slice(0, len(self.points)), out[part]),
                len(parameters),
                PAIRS_PER_THREAD // (surfels * len(self.points)),
            )
        return out.astype(np.float64)

    def derivatives(self, target: int, parameters: Array) -> Array:
        return _derivatives(self._packed, target, np.array(parameters, np.float64), not self.targets[target].known)

    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        count = len(self.targets[target].surfels)
        light, view_factors = _transfer(self._packed, target, np.array(parameters, np.float64))
        return light[:count], view_factors[:, :count]

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        return self.solve_lit(self._alone, problem, start, limits)

    def solve_lit(self, lit: Lit, problem: Problem, start: Array, limits: Limits) -> Solution:
        whiten = problem.whiten.reshape(len(lit.spots), -1, problem.whiten.shape[-1])
        return Solution(*_solve(self._packed, lit, Problem(problem.data, whiten, *problem[2:]), start, limits))


@kernel
def _place(packed: Packed, target: int, parameters: Array, keep_dark: Flag) -> tuple[Array, Array, Array]:
    surfels = packed.surfels[packed.surfel_spans[target] : packed.surfel_spans[target + 1]]
    tables = packed.tables[packed.table_spans[target] : packed.table_spans[target + 1]]
    placed, starts = place_surfels(surfels, tables, parameters, packed.spot, keep_dark)
    return placed, starts, tables


@kernel
def _images(packed: Packed, target: int, parameters: Array, points: slice, out: Array) -> None:
    wall_x, wall_z = packed.wall_x[points], packed.wall_z[points]
    for row in range(len(parameters)):
        placed, starts, tables = _place(packed, target, parameters[row], np.bool_(False))
        image = out[row, points]
        if len(tables) or packed.gloss[target, 0]:
            sums = np.empty((len(image), SUMS), np.float32)
            kernels.shaded_sums(placed, starts, tables, packed.gloss[target], wall_x, wall_z, sums)
            for point in range(len(image)):
                image[point] = sums[point, 0]
        else:
            kernels.matte_image(placed, wall_x, wall_z, image)


@kernel
def _derivatives(packed: Packed, target: int, parameters: Array, by_stretch: Flag) -> Array:
    count = len(packed.wall_x)
    placed, starts, tables = _place(packed, target, parameters, np.bool_(False))
    sums = np.zeros((count, SUMS), np.float32)
    out = np.zeros((1 + PARAMETERS, count))
    if len(tables) or packed.gloss[target, 0]:
        kernels.shaded_sums(placed, starts, tables, packed.gloss[target], packed.wall_x, packed.wall_z, sums)
    else:
        kernels.matte_sums(placed, packed.wall_x, packed.wall_z, sums)
    kernels.pose_derivatives(sums, parameters, packed.spot, packed.wall_x, packed.wall_z, out)
    if by_stretch:  # not a rigid motion, so by central differences; the plate that needs it has few surfels
        shifted = np.empty((4, PARAMETERS))
        images = np.empty((4, count), np.float32)
        for row in range(4):
            for i in range(PARAMETERS):
                shifted[row, i] = parameters[i]
            shifted[row, 6 + row // 2] += STRETCH_STEP * (1 - 2 * (row % 2))
        _images(packed, target, shifted, slice(0, count), images)
        for point in range(count):
            out[7, point] = (images[0, point] - images[1, point]) / (2 * STRETCH_STEP)
            out[8, point] = (images[2, point] - images[3, point]) / (2 * STRETCH_STEP)
    return out


@kernel
def _transfer(packed: Packed, target: int, parameters: Array) -> tuple[Array, Array]:
    placed, starts, tables = _place(packed, target, parameters, np.bool_(True))
    return placed[LIGHT], kernels.view_factors(placed, starts, tables, packed.wall_x, packed.wall_z)


@kernel
def _evaluate(task: tuple[Packed, Lit, Problem], parameters: Array) -> Evaluation:
    packed, lit, problem = task
    size = len(parameters) // PARAMETERS + len(problem.free) + 1
    gram = np.zeros((size, size))
    count = problem.whiten.shape[1]
    for spot in range(len(lit.spots)):
        rows = _rows(packed, lit, spot, problem.free, parameters, count)
        _add(problem.data[spot * count : (spot + 1) * count], 1.0, rows[-1])
        white = np.dot(rows, problem.whiten[spot].T)
        _add(np.dot(white, white.T).ravel(), 1.0, gram.reshape(-1))
    return normal_equations(gram, parameters, problem)


@kernel
def _rows(packed: Packed, lit: Lit, spot: int, free: Array, parameters: Array, count: int) -> Array:
    """Under one spot: each object's image, the derivative by each free parameter, and an empty row for the data."""
    surfels, surfel_spans, tables, table_spans, gloss, _, wall_x, wall_z = packed
    packed = Packed(surfels, surfel_spans, tables, table_spans, gloss, lit.spots[spot], wall_x, wall_z)
    objects = len(parameters) // PARAMETERS
    gain = lit.gains[spot]
    added = lit.rows[spot]
    moved = parameters.copy()
    _add(lit.offsets[spot], 1.0, moved)
    rows = np.zeros((objects + len(free) + 1, count))
    by_stretch = False
    for index in free:
        by_stretch |= index % PARAMETERS >= 6
    for k in range(objects):
        rendered = _derivatives(packed, k, moved[k * PARAMETERS : (k + 1) * PARAMETERS], np.bool_(by_stretch))
        _add(rendered[0], gain, rows[k])
        for row, index in enumerate(free):
            if index // PARAMETERS == k:
                _add(rendered[1 + index % PARAMETERS], gain, rows[objects + row])
    for k in range(len(added)):
        _add(added[k, 0], gain, rows[k])
        for row, index in enumerate(free):
            if index // PARAMETERS == k:
                slope = added[k, 1 + index % PARAMETERS]
                _add(slope, gain * (moved[index] - lit.anchors[spot, index]), rows[k])
                _add(slope, gain, rows[objects + row])
    return rows


@kernel
def _add(source: Array, factor: float, destination: Array) -> None:
    """Assigning to a slice would take seconds longer to compile."""
    for i in range(len(source)):
        destination[i] += factor * source[i]


# Numba cannot cache a closure, but it caches `_solve`, into which this one is linked.
_minimise = kernel(levenberg_marquardt(_evaluate), cached=False)


@kernel
def _solve(packed: Packed, lit: Lit, problem: Problem, start: Array, limits: Limits) -> tuple[Any, ...]:
    """A `Solution`, but as a plain tuple, which takes far less time to hand to Python."""
    return _minimise((packed, lit, problem), start, limits)[:]
