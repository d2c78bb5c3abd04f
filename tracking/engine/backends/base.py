"""What a back end provides for a camera."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fit.model import Model
from ..fit.problem import PARAMETERS, Problem
from ..fit.solver import Evaluation, Limits, Solution, levenberg_marquardt
from ..fit.stacked import by_image
from ..objects.target import Target
from .hiding import Hiding


class Lit(NamedTuple):
    """How each laser spot lights the objects. Each array has a first axis of spots."""

    spots: Array
    gains: Array
    offsets: Array  # of the parameters, at the time of that spot's pair
    # Light that comes with each object's own, to first order about `anchors`. It has the form of `Model.render`, with
    # no objects if there is none. There may be more values than wall points.
    anchors: Array
    rows: Array


class Renderer(Model):
    """Three-bounce light (Eq. 2 and 3) from one laser spot, by way of any of the targets, at fixed wall points."""

    hiding: type[Hiding]  # the same back end's kernels for the room
    is_reentrant = True  # whether several threads may use it at once

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets)
        self.spot = spot
        self.points = points
        self._others = {spot.tobytes(): self}

    @abstractmethod
    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        """Visibility · cos · cos / r², from the spot [surfel] and to the wall [wall point, surfel]."""

    def gram(self, rows: Array) -> Array:
        """rows @ rows.T, for a mapper's thousand or so unknowns."""
        return rows @ rows.T

    def responses(self, target: int, parameters: Array) -> Array:
        light, view = self.transfer(target, parameters)
        return (view * (light * self.targets[target].surfels.areas)).T

    def whiten(self, problem: Problem, rows: Array) -> Array:
        """With several spots, `problem.whiten` has a matrix for each."""
        if problem.whiten.ndim == 2:
            return rows @ problem.whiten.T
        return np.hstack(list(by_image(rows, len(problem.whiten)) @ problem.whiten.transpose(0, 2, 1)))

    def solve_lit(self, lit: Lit, problem: Problem, start: Array, limits: Limits) -> Solution:
        """Under those spots in place of its own. The values are those of each in turn."""
        return levenberg_marquardt(self._evaluate_lit)((lit, problem), start, limits)

    def _evaluate_lit(self, task: tuple[Lit, Problem], parameters: Array) -> Evaluation:
        lit, problem = task
        spots = []
        for spot, gain, offset, anchor, added in zip(*lit, strict=True):
            rendered = self._under(spot).render(parameters + offset)
            if len(added):
                rendered = np.pad(rendered, [(0, 0), (0, 0), (0, added.shape[2] - len(self.points))]) + added
                rendered[:, 0] += ((parameters + offset - anchor).reshape(-1, 1, PARAMETERS) @ added[:, 1:])[:, 0]
            spots.append(gain * rendered)
        return self.evaluate_rendered(problem, parameters, np.concatenate(spots, axis=-1))

    def _under(self, spot: Array) -> "Renderer":
        if spot.tobytes() not in self._others:
            self._others[spot.tobytes()] = type(self)(self.targets, spot, self.points)
        return self._others[spot.tobytes()]
