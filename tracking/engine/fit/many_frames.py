"""The one fit of many frames: Levenberg-Marquardt on each frame's own unknowns and on those that all frames share.

    cost = Σᵢ wᵢ |Lᵢ⁻¹ (dataᵢ − model(ownᵢ, shared))|² + the Gaussian priors on every ownᵢ and on shared

Own unknowns, such as a pose, are eliminated by the Schur complement, so time grows in proportion to the frames and
memory not at all. A reference is a frame whose pose has a tight prior. What is to be held fixed has equal bounds.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..jit import each_in_parallel
from .bounded import minimise_quadratic
from .covariance import Covariance, inverse
from .paths import Path, Unsmoothed
from .solver import Stop
from .space import Space

HALVINGS = 4  # of a step that fails, before the damping is raised
VALUES_AT_ONCE = 1000  # a product over fewer would spend its time on reading and writing the result
GROUPS = 2  # of frames, each with its own sum. Their number is fixed, so that the result is the same on any cores.
MOST_DAMPING = 1e2
LONGEST_STEP = 0.6  # in prior spreads


class Linearised(NamedTuple):
    residual: Array  # the data less the model
    by_own: Array  # [own unknown, value]: the model's derivatives
    by_shared: Array  # [shared unknown, value]
    covariance: Covariance  # of the residual. It is held through a step.


class FramesModel(Protocol):
    def residual(self, frame: int, own: Array, shared: Array) -> Array: ...

    def linearise(self, frame: int, own: Array, shared: Array) -> Linearised: ...


@dataclass(frozen=True)
class Options:
    iterations: int = 20
    tolerance: float = 1e-3  # converged once a step lowers the cost by less than this share of it
    # A frame whose cost is more than this many times the median weighs less, in proportion. None weighs all alike.
    outlier: float | None = 2.0
    damping: float = 1e-6  # at first, as a share of the diagonal


class _Reduced(NamedTuple):
    """One frame's equations. For a step s of the shared unknowns, its own step is `alone − by_shared @ s`."""

    rows: Array  # [shared, value], with what the own unknowns can explain taken out
    residual: Array
    alone: Array
    by_shared: Array
    unsure: Array  # the covariance of its own unknowns, if the shared ones were known
    covariance: Covariance
    cost: float  # of the data, before the step
    remaining: float  # what would be left of it after the frame's own step


class ManyFrames:
    """`shared.upper` is either infinite or equal to `shared.lower`. `coupling` adds to their prior's precision.

    `in_threads` says that the model can work on several frames at once. `path` ties their own unknowns together.
    """

    def __init__(
        self,
        model: FramesModel,
        own: Sequence[Space],
        shared: Space,
        coupling: Array | None = None,
        in_threads: bool = False,
        path: Path | None = None,
    ) -> None:
        self._path = path
        self._model, self._own, self._shared, free, self._in_threads = model, own, shared, shared.free, in_threads
        self._precision = np.diag(shared.spread[free] ** -2.0)
        if coupling is not None:
            self._precision += coupling[np.ix_(free, free)]

    @property
    def free(self) -> Array:
        return self._shared.free

    def with_space(self, frame: int, space: Space) -> "ManyFrames":
        other = copy(self)
        other._own = [space if index == frame else own for index, own in enumerate(self._own)]
        return other

    def solve(
        self, own: Array, shared: Array, options: Options | None = None, weights: Array | None = None
    ) -> "Adjustment":
        """From a start for each frame's own unknowns, a row each, for the shared ones, and for the frames' weights."""
        options, frames, stop = options or Options(), range(len(own)), Stop.ITERATION_LIMIT
        damping, iterations, own, shared = options.damping, 0, own.copy(), shared.copy()
        weights = np.ones(len(own)) if weights is None else weights
        while iterations < options.iterations:
            iterations += 1
            information, pull, parts = self.equations(frames, own, shared, weights, damping)
            step, own_steps, alone = self._steps(information, pull, parts, own, shared, damping)
            own_steps, last = self._within_reach(own_steps, weights), (information, pull, shared)
            cost = self._prior_cost(own, shared) + float(weights @ [part.cost for part in parts])
            for share in 0.5 ** np.arange(HALVINGS):
                trial = self._within_bounds(own + share * own_steps), shared + share * step
                if (lowered := cost - self._cost(*trial, parts, weights)) > 0:
                    (own, shared), damping = trial, damping / 10 if share == 1 else damping * 4
                    break
            else:
                damping = max(100 * damping, 1e-3)
            if options.outlier:
                remaining = np.array([part.remaining for part in parts]) + 1e-300
                weights = np.minimum(options.outlier * np.median(remaining) / remaining, 1)
            if abs(lowered) < options.tolerance * cost or damping > MOST_DAMPING:
                stop = Stop.CONVERGED if damping <= MOST_DAMPING else Stop.NO_PROGRESS
                break
        costs = np.array([part.remaining for part in parts])
        cost = float(cost - max(lowered, 0))
        return Adjustment(self, own, shared, cost, costs, weights, iterations, stop, last, alone)

    def equations(
        self, frames: Sequence[int], own: Array, shared: Array, weights: Array, damping: float = 0
    ) -> tuple[Array, Array, list[_Reduced]]:
        """What these frames say of the free shared unknowns: JᵀJ and Jᵀr, with each frame's own ones eliminated."""

        def summed(group: Array) -> tuple[Array, Array, list[_Reduced]]:
            count, waiting, parts = len(self._shared.free), list[Array](), []
            information, pull = np.zeros((count, count)), np.zeros(count)
            for frame in group:
                part = self._reduce(frame, own[frame], shared, weights[frame], damping)
                waiting.append(part.rows)
                if sum(rows.shape[1] for rows in waiting) >= VALUES_AT_ONCE or frame == group[-1]:
                    rows, waiting = waiting[0] if len(waiting) == 1 else np.hstack(waiting), []
                    information += rows @ rows.T
                pull += part.rows @ part.residual
                parts.append(part._replace(rows=pull[:0]))
            return information, pull, parts

        groups = np.array_split(np.array(frames, int), GROUPS if self._in_threads else 1)
        informations, pulls, parts = zip(*each_in_parallel(summed, groups, self._in_threads), strict=True)
        return reduce(np.add, informations), reduce(np.add, pulls), [part for group in parts for part in group]

    def step(self, information: Array, pull: Array, shared: Array, damping: float = 0) -> Array:
        """Of all shared unknowns, within their bounds."""
        space, free, step = self._shared, self._shared.free, np.zeros(len(shared))
        hessian = information + self._precision
        hessian[np.diag_indices(len(free))] *= 1 + damping
        gradient = pull - self._precision @ (shared - space.expected)[free]
        step[free] = minimise_quadratic(hessian, gradient, (space.lower - shared)[free])
        return step

    def posterior(self, information: Array, shared: Array) -> Array:
        """The covariance of all shared unknowns. One that is held, or rests on its bound, counts as known."""
        loose = np.flatnonzero((shared > self._shared.lower)[self._shared.free])
        covariance, places = np.zeros((len(shared), len(shared))), self._shared.free[loose]
        covariance[np.ix_(places, places)] = inverse((information + self._precision)[np.ix_(loose, loose)])
        return covariance

    def _steps(
        self, information: Array, pull: Array, parts: list[_Reduced], own: Array, shared: Array, damping: float
    ) -> tuple[Array, Array, Unsmoothed]:
        """Of the shared unknowns and of the own ones. The path's part is added to `information` and `pull`."""
        alone, by_shared = own + [part.alone for part in parts], np.vstack([part.by_shared for part in parts])
        unsure = np.array([part.unsure for part in parts])
        if path := self._path and self._path.through(unsure):
            information += by_shared.T @ path.precision @ by_shared
            pull += by_shared.T @ path.tugs(alone).ravel()
        step = self.step(information, pull, shared, damping)
        alone -= (by_shared @ step[self._shared.free]).reshape(own.shape)
        smoothed = alone - np.einsum("fij,fj->fi", unsure, path.tugs(alone)) if path else alone
        return step, smoothed - own, Unsmoothed(alone, unsure.diagonal(axis1=1, axis2=2))

    def _reduce(self, frame: int, own: Array, shared: Array, weight: float, damping: float) -> _Reduced:
        space, (residual, by_own, by_shared, covariance) = self._own[frame], self._model.linearise(frame, own, shared)
        wanted = by_shared if len(self._shared.free) == len(shared) else by_shared[self._shared.free]
        residual, by_own, by_shared = (np.sqrt(weight) * covariance.whiten(rows) for rows in (residual, by_own, wanted))
        gradient = by_own @ residual + (space.expected - own) / space.spread**2
        moving = np.flatnonzero(~(((own <= space.lower) & (gradient <= 0)) | ((own >= space.upper) & (gradient >= 0))))

        # The prior and the damping are further values, which no shared unknown changes.
        strength = np.sqrt(space.spread[moving] ** -2.0 + damping * (by_own[moving] ** 2).sum(axis=1))
        data = np.concatenate([residual, ((space.expected - own) / space.spread**2)[moving] / strength])
        rows = np.hstack([by_shared, np.zeros((len(by_shared), len(moving)))])
        basis, triangle = np.linalg.qr(np.vstack([by_own[moving].T, np.diag(strength)]))
        along_rows, along_data = rows @ basis, data @ basis
        steps = np.zeros((len(own), len(rows) + 1))
        steps[moving] = np.linalg.solve(triangle, np.vstack([along_rows, along_data]).T)
        rows -= along_rows @ basis.T
        data -= basis @ along_data
        cost, remaining = residual @ residual / weight, data[: len(residual)] @ data[: len(residual)] / weight
        unsure = np.zeros((len(own), len(own)))
        unsure[np.ix_(moving, moving)] = (root := np.linalg.inv(triangle)) @ root.T
        return _Reduced(rows, data, steps[:, -1], steps[:, :-1], unsure, covariance, float(cost), float(remaining))

    def _within_reach(self, steps: Array, weights: Array) -> Array:
        """A frame that fits badly is far from linear, and a long step would only throw it about."""
        lengths = np.array([abs(step / space.spread).max() for step, space in zip(steps, self._own, strict=True)])
        return steps / np.where(weights < 1, np.maximum(lengths / LONGEST_STEP, 1), 1)[:, None]

    def _within_bounds(self, own: Array) -> Array:
        return np.array([row.clip(space.lower, space.upper) for row, space in zip(own, self._own, strict=True)])

    def _prior_cost(self, own: Array, shared: Array) -> float:
        offset = (shared - self._shared.expected)[self._shared.free]
        each = ((row - space.expected) / space.spread for row, space in zip(own, self._own, strict=True))
        along_path = self._path.cost(own) if self._path else 0.0
        return float(offset @ self._precision @ offset + sum(row @ row for row in each)) + along_path

    def _cost(self, own: Array, shared: Array, parts: list[_Reduced], weights: Array) -> float:
        residuals = each_in_parallel(
            lambda i: self._model.residual(i, own[i], shared), range(len(own)), self._in_threads
        )
        white = (part.covariance.whiten(residual) for part, residual in zip(parts, residuals, strict=True))
        return self._prior_cost(own, shared) + float(weights @ [row @ row for row in white])


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The result of a fit of many frames."""

    fit: ManyFrames
    own: Array
    shared: Array
    cost: float
    frame_costs: Array  # each frame's χ², as the last step found it
    weights: Array  # under 1 for frames that fit badly
    iterations: int
    stop: Stop
    last: tuple[Array, Array, Array]  # JᵀJ and Jᵀr of the last step, and the shared unknowns at which it began
    unsmoothed: Unsmoothed

    @cached_property
    def equations(self) -> tuple[Array, Array]:
        """JᵀJ and Jᵀr of the free shared unknowns, without the path."""
        return self.fit.equations(range(len(self.own)), self.own, self.shared, self.weights)[:2]

    @cached_property
    def covariance(self) -> Array:
        """Of the shared unknowns, as the last step found it."""
        return self.fit.posterior(self.last[0], self.shared)

    def without(self, frames: Sequence[int]) -> Array:
        """The shared unknowns as the other frames alone would give them, to first order. It is for cross-validation."""
        information, pull, _ = self.fit.equations(frames, self.own, self.shared, self.weights)
        return self.shared + self.fit.step(self.equations[0] - information, self.equations[1] - pull, self.shared)

    def released(self, frame: int, space: Space) -> Array:
        """A frame's own unknowns under another prior, to first order: a reference without its measured pose."""
        own, weights, loose = self.own, self.weights, self.fit.with_space(frame, space)
        information, pull, _ = self.fit.equations([frame], own, self.shared, weights)
        new_information, new_pull, (part,) = loose.equations([frame], own, self.shared, weights)
        step = loose.step(
            self.equations[0] - information + new_information, self.equations[1] - pull + new_pull, self.shared
        )
        return (own[frame] + part.alone - part.by_shared @ step[loose.free]).clip(space.lower, space.upper)
