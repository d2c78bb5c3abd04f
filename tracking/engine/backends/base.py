"""What a back end provides for a camera."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fit.model import Model
from ..fit.problem import PARAMETERS, Problem, normal_equations
from ..fit.solver import Evaluation, Limits, Solution, levenberg_marquardt
from ..objects.target import Target
from .hiding import Hiding


class Added(NamedTuple):
    """Light that comes with each object's own, at a scale of 1, to first order about `anchor`."""

    anchor: Array
    rows: Array  # as those of `Model.render`. There may be more values than wall points.


class Renderer(Model):
    """Three-bounce light (Eq. 2 and 3) from one laser spot, by way of any of the targets, at fixed wall points."""

    hiding: type[Hiding]  # the same back end's kernels for the room

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets)
        self.spot, self.points = spot, points

    @abstractmethod
    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        """Visibility · cos · cos / r², from the spot [surfel] and to the wall [wall point, surfel]."""

    def responses(self, target: int, parameters: Array) -> Array:
        light, view = self.transfer(target, parameters)
        return (view * (light * self.targets[target].surfels.areas)).T

    def whiten(self, problem: Problem, rows: Array) -> Array:
        return rows @ problem.whiten.T

    def solve_with(self, added: Added, problem: Problem, start: Array, limits: Limits) -> Solution:
        return levenberg_marquardt(self._evaluate_with)((added, problem), start, limits)

    def _evaluate_with(self, task: tuple[Added, Problem], parameters: Array) -> Evaluation:
        (anchor, rendered), problem = task
        rendered = rendered.copy()
        rendered[:, 0] += ((parameters - anchor).reshape(-1, 1, PARAMETERS) @ rendered[:, 1:])[:, 0]
        rendered[..., : len(self.points)] += self.render(parameters)
        slopes = rendered[:, 1:].reshape(len(parameters), -1)[problem.free]
        rows = self.whiten(problem, np.vstack([rendered[:, 0], slopes, problem.data]))
        return normal_equations(rows @ rows.T, parameters, problem)
