"""A sensor's model: from each object's parameters to the values that it adds, at a scale of 1."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..objects.target import Target
from .problem import PARAMETERS, Problem, normal_equations
from .solver import Evaluation, Limits, Solution, levenberg_marquardt


class Model(ABC):
    """`parameters` are those of `problem`: a pose, and the logarithms of a stretch along the object's x and z."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.targets = tuple(targets)

    @abstractmethod
    def images(self, target: int, parameters: Array) -> Array:
        """[row of parameters, value]."""

    @abstractmethod
    def derivatives(self, target: int, parameters: Array) -> Array:
        """[1 + PARAMETERS, value]: the values, then their derivative by each parameter.

        The last two rows, for the stretch, may be left at 0 for an object of known shape.
        """

    @abstractmethod
    def responses(self, target: int, parameters: Array) -> Array:
        """[surfel, value]: what each surfel would add with an albedo of 1. The values are linear in the albedos."""

    @abstractmethod
    def whiten(self, problem: Problem, rows: Array) -> Array:
        """L⁻¹ times each row."""

    def image(self, target: int, parameters: Array) -> Array:
        return self.images(target, parameters[None])[0]

    def render(self, parameters: Array) -> Array:
        """The `derivatives` of every object."""
        return np.array([self.derivatives(k, row) for k, row in enumerate(parameters.reshape(-1, PARAMETERS))])

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        return levenberg_marquardt(self.evaluate)(problem, start, limits)

    def follow(self, problem: Problem, start: Array, limits: Limits, jitter: Array) -> Solution:
        """`solve`, for one frame after another. `jitter` is each parameter's standard deviation from noise alone."""
        return self.solve(problem, start, limits)

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        """A solution for each start. If the data have a row for each start, those are as many frames.

        With a limit of 0 iterations this gives the cost at each start, which is a slice of the cost.
        """
        frames = problem.data if problem.data.ndim == 2 else [problem.data] * len(starts)
        return [
            self.solve(problem._replace(data=data), start, limits) for data, start in zip(frames, starts, strict=True)
        ]

    def evaluate(self, problem: Problem, parameters: Array) -> Evaluation:
        return self.evaluate_rendered(problem, parameters, self.render(parameters))

    def evaluate_rendered(self, problem: Problem, parameters: Array, rendered: Array) -> Evaluation:
        slopes = rendered[:, 1:].reshape(len(parameters), -1)[problem.free]
        rows = self.whiten(problem, np.vstack([rendered[:, 0], slopes, problem.data]))
        return normal_equations(rows @ rows.T, parameters, problem)


def scale_and_pose_slopes(rendered: Array, scales: Array) -> Array:
    """From `Model.render`: the derivatives of Σ γ S by each scale, and then by each parameter."""
    slopes = (rendered[:, 1:] * scales[:, None, None]).reshape(len(scales) * PARAMETERS, -1)
    return np.concatenate([rendered[:, 0], slopes])
