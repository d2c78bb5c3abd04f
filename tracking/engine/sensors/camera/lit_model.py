"""The camera's model under one or more laser spots, with a learned room's light if there is one.

The values are those of each spot in turn. The objects' scales are those under a spot whose gain is 1.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...backends.base import Lit, Renderer
from ...fit.model import Model
from ...fit.problem import PARAMETERS, Problem
from ...fit.solver import Limits, Solution
from ...fit.space import is_within
from ...fit.start_table import distinct
from .linear_room import Linear, LinearRoom

RELINEARISATIONS = 6
RENEWAL = 0.5  # of a room's reach: the move after which its light catches up
STEADYING = 0.2  # the share of a new pose in their running mean
AHEAD = 0.8  # of the last move, by which a new anchor lies ahead, since a moving object will pass it


class LitModel(Model):
    def __init__(self, renderers: Sequence[Renderer], gains: Array, rooms: Sequence[LinearRoom] = ()) -> None:
        super().__init__(renderers[0].targets)
        self._renderers = renderers
        self._rooms = rooms
        self.gains = gains
        objects = len(self.targets)
        unmoved = np.zeros((len(gains), len(self.targets) * PARAMETERS))
        self._padding = (0, 0), (0, objects if rooms else 0)
        rows = np.zeros((len(gains), objects if rooms else 0, 1 + PARAMETERS, len(renderers[0].points) + objects))
        rows[:, :, 0, -objects:] = np.eye(objects)[: rows.shape[1]]
        self._bare = self._lit = Lit(np.array([renderer.spot for renderer in renderers]), gains, unmoved, unmoved, rows)
        self._terms: list[object] = []
        self._renewed_at = unmoved[0]  # where the objects were when the room's light last caught up with them
        self._renewal = RENEWAL * rooms[0].reach if rooms else unmoved[0]
        self._steady: Array | None = None  # where the objects are without their jitter, while they are followed

    @property
    def offsets(self) -> Array:
        """[spot, parameter]: how far the objects have moved by the time of that spot's pair."""
        return self._lit.offsets

    @offsets.setter
    def offsets(self, offsets: Array) -> None:
        self._bare = self._bare._replace(offsets=offsets)
        self._lit = self._lit._replace(offsets=offsets)

    def render(self, parameters: Array) -> Array:
        spots = []
        for spot, (renderer, moved) in enumerate(zip(self._renderers, parameters + self.offsets, strict=True)):
            rows = self._rooms[spot].exactly(moved)[0].rows.copy() if self._rooms else None
            if rows is None:
                rows = renderer.render(moved)
            else:
                rows[..., : -len(rows)] += renderer.render(moved)
            spots.append(self.gains[spot] * rows)
        return np.concatenate(spots, axis=-1)

    def derivatives(self, target: int, parameters: Array) -> Array:
        """Of the object's own light alone, since the room's depends on all the objects together."""
        return self._joined([renderer.derivatives(target, at) for renderer, at in self._moved(target, parameters)])

    def images(self, target: int, parameters: Array) -> Array:
        """As `derivatives`."""
        return self._joined([renderer.images(target, at) for renderer, at in self._moved(target, parameters)])

    def responses(self, target: int, parameters: Array) -> Array:
        return self._joined([renderer.responses(target, at) for renderer, at in self._moved(target, parameters)])

    def whiten(self, problem: Problem, rows: Array) -> Array:
        return self._renderers[0].whiten(problem, rows)

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        """Each start first goes most of the way on the objects' own light, which is far quicker to work out."""
        if not (self._rooms and limits.iterations and len(starts)) or problem.data.ndim > 1:
            return super().solve_many(problem, starts, limits)
        rough = [self._renderers[0].solve_lit(self._bare, problem, start, limits).parameters for start in starts]
        return [self.solve(problem, start, limits) for start in distinct(rough, 2 * self._rooms[0].reach, len(rough))]

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        if not self._rooms:
            return self._renderers[0].solve_lit(self._bare, problem, start, limits)
        self._steady = None
        iterations = 0
        lit = self._about(start, LinearRoom.about if limits.iterations else lambda room, at: room.exactly(at)[0])
        reach = self._rooms[0].reach
        for _ in range(RELINEARISATIONS):
            solution = self._renderers[0].solve_lit(lit, problem, start, limits)
            iterations += solution.iterations
            if (abs(moved := solution.parameters + lit.offsets - lit.anchors) <= reach).all():
                break
            start = solution.parameters
            moved = moved.mean(axis=0)
            lit = self._about(start + AHEAD * moved * (abs(moved) < 1.5 * reach).all())
        return solution if iterations == solution.iterations else solution._replace(iterations=iterations)

    def follow(self, problem: Problem, start: Array, limits: Limits, jitter: Array) -> Solution:
        """The room's light is worked out anew as the objects move on, but not as they jitter."""
        if not self._rooms:
            return self.solve(problem, start, limits)
        if self._steady is not None:
            reach = self._rooms[0].reach
            solution = self._renderers[0].solve_lit(self._lit, problem, start, limits)
            if is_within(solution.parameters, self._steady, reach + 3 * jitter):
                self._steady += STEADYING * (solution.parameters - self._steady)
                if not is_within(self._steady, self._renewed_at, self._renewal):
                    self._renewed_at = self._steady.copy()
                    self._about(self._steady, partial(LinearRoom.along, jitter=jitter))
                return solution
            start = solution.parameters
        solution = self.solve(problem, start, limits)
        self._steady = solution.parameters.copy()
        self._renewed_at = solution.parameters
        return solution

    def _about(self, parameters: Array, way: Callable[[LinearRoom, Array], Linear] = LinearRoom.about) -> Lit:
        terms = [way(room, parameters + offset) for room, offset in zip(self._rooms, self.offsets, strict=True)]
        if not self._terms or any(new is not old for new, old in zip(terms, self._terms, strict=True)):
            anchors = np.array([term.anchor for term in terms])
            rows = np.array([term.rows for term in terms])
            self._terms = list(terms)
            self._lit = self._lit._replace(anchors=anchors, rows=rows)
        return self._lit

    def _moved(self, target: int, parameters: Array) -> list[tuple[Renderer, Array]]:
        offsets = self.offsets.reshape(len(self.gains), -1, PARAMETERS)[:, target]
        return [(renderer, parameters + offset) for renderer, offset in zip(self._renderers, offsets, strict=True)]

    def _joined(self, spots: list[Array]) -> Array:
        return np.hstack([gain * np.pad(values, self._padding) for gain, values in zip(self.gains, spots, strict=True)])
