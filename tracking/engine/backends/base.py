"""What a back end provides. The tracker reaches the measurement model through this alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..fit.problem import PARAMETERS, Problem, normal_equations
from ..fit.solver import Evaluation, Limits, Solution, levenberg_marquardt
from ..objects.target import Target


class Renderer(ABC):
    """Three-bounce light (Eq. 2 and 3) from one laser spot, by way of any of the targets, at fixed wall points.

    `parameters` are those of `problem`: a pose, and the logarithms of a stretch along the object's x and z.
    """

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        self.targets, self.spot, self.points = tuple(targets), spot, points

    @abstractmethod
    def images(self, target: int, parameters: Array) -> Array:
        """[row of parameters, wall point]."""

    @abstractmethod
    def derivatives(self, target: int, parameters: Array) -> Array:
        """[1 + PARAMETERS, wall point]: the image, then its derivative by each parameter.

        The last two rows, for the stretch, may be left at 0 for an object of known shape.
        """

    @abstractmethod
    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        """Visibility · cos · cos / r², from the spot [surfel] and to the wall [wall point, surfel]."""

    def image(self, target: int, parameters: Array) -> Array:
        return self.images(target, parameters[None])[0]

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        return levenberg_marquardt(self.evaluate)(problem, start, limits)

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        """A solution for each start. If the data have a row for each start, those are as many frames.

        With a limit of 0 iterations this gives the cost at each start, which is a slice of the cost.
        """
        frames = problem.data if problem.data.ndim == 2 else [problem.data] * len(starts)
        return [
            self.solve(problem._replace(data=data), start, limits) for data, start in zip(frames, starts, strict=True)
        ]

    def evaluate(self, problem: Problem, parameters: Array) -> Evaluation:
        rendered = np.array([self.derivatives(k, own) for k, own in enumerate(parameters.reshape(-1, PARAMETERS))])
        slopes = rendered[:, 1:].reshape(len(parameters), -1)[problem.free]
        rows = problem.whiten @ np.vstack([rendered[:, 0], slopes, problem.data]).T
        return normal_equations(rows.T @ rows, parameters, problem)
