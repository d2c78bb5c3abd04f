"""The objects move between one spot's pair and the next. A round's pose is that at its middle.

They are taken to keep the velocity of the last rounds. A stage that waits for each round does not, so now and then a
round is solved both ways, and the way that has fitted better is kept.
"""

import numpy as np

from ...arrays import Array
from ...fit.motion import is_pose, spot_times
from ...fit.problem import Problem
from ...fit.solver import Solution
from ...fit.space import Space
from .lit_model import LitModel

SMOOTHING = 0.5  # the share of the newest step in the velocity
SURE = 12.0  # the χ² between the two ways at which a test is skipped
FADING = 0.95  # its decay with each round
TEST_EVERY = 16  # rounds, after as many first ones. A test takes longer than the round's own fit.
NOTICEABLE = 0.01  # a step, in prior spreads, under which the two ways hardly differ


class RoundMotion:
    def __init__(self, model: LitModel, space: Space) -> None:
        self._model = model
        self._space = space
        self._moments = spot_times(len(model.gains))[:, None]
        self._for_moving = 0.0
        self._rounds = 0
        self.forget()

    def forget(self) -> None:
        self._last: Array | None = None
        self._step: Array | None = None
        self._model.offsets = 0 * self._model.offsets

    def carry_over(self, model: LitModel, space: Space) -> None:
        """To the same objects in another room."""
        model.offsets = self._model.offsets
        self._model = model
        self._space = space

    def update(self, solution: Solution, problem: Problem) -> None:
        """After each round, with the problem that it was solved from."""
        last = self._last
        self._last = solution.parameters
        if last is None:
            return
        newest = (solution.parameters - last) * is_pose(len(last))
        self._step = step = newest if self._step is None else self._step + SMOOTHING * (newest - self._step)
        self._for_moving = FADING * self._for_moving
        self._rounds = self._rounds + 1
        is_due = abs(self._for_moving) < SURE and (self._rounds < TEST_EVERY or self._rounds % TEST_EVERY == 0)
        if is_due and (abs(step) > NOTICEABLE * self._space.spread).any():
            held, moving = (self._cost(problem, solution, self._moments * move) for move in (0 * step, step))
            self._for_moving += float(np.clip(held - moving, -SURE, SURE))
        self._model.offsets = self._moments * step * (self._for_moving > 0)

    def _cost(self, problem: Problem, solution: Solution, offsets: Array) -> float:
        self._model.offsets = offsets
        return self._model.solve(problem, solution.parameters, self._space.limits).cost
