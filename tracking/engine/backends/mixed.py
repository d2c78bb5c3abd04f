"""The CPU for what is small, such as one frame, and the GPU for batches that it does faster."""

import threading
import timeit
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fit.problem import Problem
from ..fit.solver import Limits, Solution
from ..objects.target import Target
from .cpu import CpuRenderer
from .cpu_hiding import CpuHiding
from .cuda.hiding import CudaHiding
from .cuda.renderer import CudaRenderer
from .hiding import Occluder
from .probe import POSE, Probe

LEAD = 1.5  # by which the GPU must be faster, so that the timing's noise seldom changes the choice
POSES_TRIED = (16, 256, 4096)  # a cold start's table has up to 1536
KEYFRAMES_TRIED = 32
UNKNOWNS_TRIED = 1000

_turn = threading.Lock()  # the mapper's threads take turns on the device


class Crossover(NamedTuple):
    """What the GPU does faster on this computer."""

    least_pairs: float  # of surfel and wall point, in one call
    keyframes: bool  # the room's light at many poses
    grams: bool  # these are in double precision, at which many cards are slow

    @property
    def is_ever_faster(self) -> bool:
        return self.least_pairs < np.inf or self.keyframes or self.grams


@cache
def crossover() -> Crossover:
    """It is timed once in each process."""
    probe = Probe(surfels=500)
    cpu, gpu = (kind(*probe.renderer_arguments) for kind in (CpuRenderer, CudaRenderer))
    least_pairs = np.inf
    for count in POSES_TRIED:
        if _is_faster(gpu.images, cpu.images, 0, np.tile(POSE, (count, 1))):
            least_pairs = count * len(probe.target.surfels) * len(probe.points)
            break
    on_cpu, on_gpu = (kind(*probe.hiding_arguments) for kind in (CpuHiding, CudaHiding))
    keyframes = _is_faster(on_gpu.lights, on_cpu.lights, [probe.occluder] * KEYFRAMES_TRIED, 0.02, probe.maps)
    return Crossover(least_pairs, keyframes, _is_faster(gpu.gram, cpu.gram, np.ones((UNKNOWNS_TRIED,) * 2)))


def _is_faster(work: Callable[..., object], rival: Callable[..., object], *arguments: object) -> bool:
    def seconds(function: Callable[..., object]) -> float:
        return min(timeit.repeat(lambda: function(*arguments), number=1, repeat=3))  # the first call may compile

    return LEAD * seconds(work) < seconds(rival)


class MixedHiding(CpuHiding):
    def __init__(self, wall: Array, disparities: Array, side: int) -> None:
        super().__init__(wall, disparities, side)
        self.takes_batches = crossover().keyframes

    @cached_property
    def _gpu(self) -> CudaHiding:
        return CudaHiding(self.wall, self.disparities, self.side)

    def lights(self, occluders: Sequence[Occluder], ambient: float, maps: Array) -> Array:
        with _turn:
            return self._gpu.lights(occluders, ambient, maps)

    def by_modes(self, occluders: Sequence[Occluder], ambient: float, modes: Callable[[], Array]) -> Array:
        with _turn:
            return self._gpu.by_modes(occluders, ambient, modes)


class MixedRenderer(CpuRenderer):
    hiding = MixedHiding

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets, spot, points)
        self._pairs = [len(target.surfels) * len(points) for target in targets]
        self._crossover = crossover()

    @cached_property
    def _gpu(self) -> CudaRenderer:
        return CudaRenderer(self.targets, self.spot, self.points)

    def images(self, target: int, parameters: Array) -> Array:
        if len(parameters) * self._pairs[target] < self._crossover.least_pairs:
            return super().images(target, parameters)
        with _turn:
            return self._gpu.images(target, parameters)

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        if len(starts) * sum(self._pairs) < self._crossover.least_pairs:
            return super().solve_many(problem, starts, limits)
        with _turn:
            return self._gpu.solve_many(problem, starts, limits)

    def gram(self, rows: Array) -> Array:
        if not self._crossover.grams:
            return super().gram(rows)
        with _turn:
            return self._gpu.gram(rows)
