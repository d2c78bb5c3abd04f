"""The launch code."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...fit.problem import PARAMETERS, Problem
from ...fit.solver import Limits, Solution
from ...objects.target import Target
from ..base import Renderer
from .device import PLACED_FLOATS, STATE_HEAD, DeviceArray, device
from .hiding import CudaHiding

ROWS = 1 + PARAMETERS
MOST_AT_ONCE = 1024  # poses; it bounds the buffers, and keeps a grid's y and z within CUDA's limit


class CudaRenderer(Renderer):
    hiding = CudaHiding
    is_reentrant = False

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets, spot, points)
        self._device = gpu = device()
        self._spot = np.float32(spot[0]), np.float32(spot[2])
        self._wall = gpu.upload(points[:, ::2], np.float32)
        self._surfels = [gpu.upload(target.rows, np.float64) for target in targets]
        self._tables = [
            gpu.upload(target.occlusion.cells if target.occlusion else [0], np.uint32) for target in targets
        ]

    def images(self, target: int, parameters: Array) -> Array:
        parts = (parameters[first : first + MOST_AT_ONCE] for first in range(0, len(parameters), MOST_AT_ONCE))
        return np.concatenate([self._rendered("images", target, part, 1)[:, 0] for part in parts])

    def derivatives(self, target: int, parameters: Array) -> Array:
        return self._rendered("derivatives", target, parameters[None], ROWS)[0]

    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        gpu = self._device
        count = len(self.targets[target].surfels)
        placed = self._place(target, gpu.upload(parameters[None], np.float64), 0)
        out = gpu.zeros((1 + len(self.points), count), np.float32)
        gpu.launch("view_factors", (count, 1 + len(self.points)), placed, *self._shading(target), self._wall, out)
        factors = gpu.download(out)
        return factors[0], factors[1:]

    def gram(self, rows: Array) -> Array:
        gpu = self._device
        return gpu.products(gpu.upload(rows.T, np.float64), gpu.upload(rows.T[None], np.float64))[0]

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        return self.solve_many(problem, start[None], limits)[0]

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        if len(problem.precision):  # the device's solver knows no motion prior, so the host's drives its kernels
            return [Renderer.solve(self, problem, start, limits) for start in starts]
        solutions = []
        for first in range(0, len(starts), MOST_AT_ONCE):
            part = slice(first, first + MOST_AT_ONCE)
            batch = problem._replace(data=problem.data[part]) if problem.data.ndim == 2 else problem
            solutions += self._solve_batch(batch, starts[part], limits)
        return solutions

    def _solve_batch(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        gpu = self._device
        points = len(self.points)
        batch, count = starts.shape
        objects = len(self.targets)
        sources = [*range(0, objects * ROWS, ROWS), *(problem.free + problem.free // PARAMETERS + 1)]
        rows = len(sources) + 1
        state_size = STATE_HEAD + count * (count + 2) + objects
        scratch_size = max(rows, count + 1) ** 2

        matrix = gpu.upload(problem.whiten.T, np.float64)
        data = gpu.upload(problem.data, np.float64)
        source_rows = gpu.upload(sources, np.int32)
        free = gpu.upload([*problem.free, 0], np.int32)
        vectors = gpu.upload([limits.lower, limits.upper, problem.expected, problem.spread], np.float64)
        trials = gpu.upload(starts.clip(limits.lower, limits.upper), np.float64)
        rendered = gpu.zeros((batch, objects * ROWS, points), np.float32)
        white, grams, states, scratch = (
            gpu.zeros((batch, size), np.float64) for size in (rows * points, rows * rows, state_size, scratch_size)
        )
        whitening = (matrix, points, rendered, objects * ROWS * points, source_rows, data)
        stopping = (int(limits.iterations), np.float64(limits.absolute), np.float64(limits.relative))
        for iteration in range(limits.iterations + 1):
            for target in range(objects):
                self._render("derivatives", target, trials, target, rendered)
            gpu.launch("whiten", (points, rows, batch), *whitening, points * (problem.data.ndim - 1), white)
            gpu.launch("gram", (rows * rows, batch), white, rows, points, grams)
            unfinished = gpu.zeros((1,), np.int32)
            judging = (batch, count, iteration == 0, grams, free, len(problem.free), vectors, *stopping)
            gpu.launch("advance", (batch,), *judging, trials, states, state_size, scratch, scratch_size, unfinished)
            if not gpu.download(unfinished)[0]:
                break

        head, here, hessians, scales, _ = np.split(
            gpu.download(states), np.cumsum([STATE_HEAD, count, count**2, objects]), axis=1
        )
        return [
            Solution(here[i], scales[i], float(cost), hessians[i].reshape(count, count), int(iterations), int(stop))
            for i, (cost, iterations, stop) in enumerate(head[:, :3])
        ]

    def _rendered(self, kernel: str, target: int, parameters: Array, rows: int) -> Array:
        out = self._device.zeros((len(parameters), rows, len(self.points)), np.float32)
        self._render(kernel, target, self._device.upload(parameters, np.float64), 0, out)
        return self._device.download(out).astype(np.float64)

    def _render(self, kernel: str, target: int, parameters: DeviceArray, slot: int, out: DeviceArray) -> None:
        """`slot` says which object of each row of `parameters`, and of `out`, this is."""
        batch, stride = parameters.shape
        gloss = self.targets[target].gloss
        points = len(self.points)
        surface = (*self._shading(target), np.float32(gloss.strength), np.float32(gloss.roughness))
        poses = (parameters, stride, slot * PARAMETERS, *self._spot)
        output = (self._wall, points, out, out.shape[1] * points, slot * ROWS * points)
        self._device.launch(kernel, (points, batch), self._place(target, parameters, slot), *surface, *poses, *output)

    def _place(self, target: int, parameters: DeviceArray, slot: int) -> DeviceArray:
        batch, stride = parameters.shape
        count = len(self.targets[target].surfels)
        placed = self._device.zeros((batch, count, PLACED_FLOATS), np.float32)
        poses = (parameters, stride, slot * PARAMETERS, *self._spot)
        self._device.launch("place", (count, batch), self._surfels[target], *self._shading(target), *poses, placed)
        return placed

    def _shading(self, target: int) -> tuple[int, DeviceArray, bool]:
        shape = self.targets[target]
        return len(shape.surfels), self._tables[target], shape.occlusion is not None
