"""The cost of one frame as a method sees it, for looking at and not for tracking."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .solver import Evaluation, Limits, levenberg_marquardt


@dataclass(frozen=True, eq=False)
class Landscape:
    minimum: Array  # the parameters that the method found
    costs: Callable[[Array], Array]  # for each row of parameters
    evaluate: Callable[[Array], Evaluation]
    limits: Limits

    def descent(self, start: Array) -> Array:
        """The solver's path from `start`: that point, and each step that it accepts."""
        path = []
        costs = [np.inf]

        def watched(_: None, parameters: Array) -> Evaluation:
            evaluation = self.evaluate(parameters)
            if evaluation[0] < costs[-1]:
                path.append(parameters)
                costs.append(evaluation[0])
            return evaluation

        levenberg_marquardt(watched)(None, start, self.limits)
        return np.array(path)
