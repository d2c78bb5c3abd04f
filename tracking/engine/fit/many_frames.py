"""The one fit of many frames: Levenberg-Marquardt on each frame's local unknowns and on those that all frames share.

    cost = Σᵢ wᵢ |Lᵢ⁻¹ (dataᵢ − model(localᵢ, shared))|² + the Gaussian priors on every localᵢ and on shared

Local unknowns, such as a pose, are eliminated by the Schur complement, so time grows in proportion to the frames and
memory not at all. A reference is a frame whose pose has a tight prior. What is to be held fixed has equal bounds.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import each_in_parallel
from .bounded import minimise_quadratic
from .covariance import Covariance, inverse
from .marginal import Marginal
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
    by_local: Array  # [local unknown, value]: the model's derivatives
    by_shared: Array  # [shared unknown, value]
    covariance: Covariance  # of the residual. It is held through a step.


class FramesModel(ABC):
    @abstractmethod
    def residual(self, frame: int, local: Array, shared: Array) -> Array: ...

    @abstractmethod
    def linearise(self, frame: int, local: Array, shared: Array) -> Linearised: ...

    def look_ahead(self, frames: Sequence[int], local: Array, shared: Array, linearised: bool) -> None:  # noqa: B027
        """These frames will be asked for next, so that a model can work on them in one batch."""

    def gram(self, rows: Array) -> Array:
        return rows @ rows.T


@dataclass(frozen=True)
class Options:
    iterations: int = 20
    tolerance: float = 1e-3  # converged once a step lowers the cost by less than this share of it
    # A frame whose cost is more than this many times the median weighs less, in proportion. None weighs all alike.
    outlier: float | None = 2.0
    damping: float = 1e-6  # at first, as a share of the diagonal


class _Reduced(NamedTuple):
    """One frame's equations. For a step s of the shared unknowns, its local step is `alone − by_shared @ s`."""

    rows: Array  # [shared, value], with what the local unknowns can explain taken out
    residual: Array
    alone: Array
    by_shared: Array
    local_covariance: Array  # the covariance of its local unknowns, if the shared ones were known
    covariance: Covariance
    cost: float  # of the data, before the step
    remaining: float  # what would be left of it after the frame's own step


class ManyFrames:
    """`shared.upper` is either infinite or equal to `shared.lower`. `coupling` adds to their prior's precision.

    `in_threads` says that the model can work on several frames at once. `path` ties their local unknowns together.
    `marginal` stands for earlier frames.
    """

    def __init__(
        self,
        model: FramesModel,
        local: Sequence[Space],
        shared: Space,
        coupling: Array | None = None,
        in_threads: bool = False,
        path: Path | None = None,
        marginal: Marginal | None = None,
    ) -> None:
        self._path = path
        self._marginal = marginal
        self._model = model
        self._spaces = local
        self._in_threads = in_threads
        self.shared_space = shared
        free = shared.free
        self._precision = np.diag(shared.spread[free] ** -2.0)
        if coupling is not None:
            self._precision += coupling[np.ix_(free, free)]

    def with_space(self, frame: int, space: Space) -> "ManyFrames":
        other = copy(self)
        other._spaces = [*self._spaces[:frame], space, *self._spaces[frame + 1 :]]
        return other

    def solve(
        self, local: Array, shared: Array, options: Options | None = None, weights: Array | None = None
    ) -> "Adjustment":
        """From a start for the local unknowns (a row a frame), for the shared ones, and for the frames' weights."""
        options = options or Options()
        stop = Stop.ITERATION_LIMIT
        damping = options.damping
        iterations = 0
        local = local.copy()
        shared = shared.copy()
        weights = np.ones(len(local)) if weights is None else weights
        while iterations < options.iterations:
            iterations += 1
            information, gradient, parts = self.all_equations(local, shared, weights, damping)
            step, local_steps, alone = self._steps(information, gradient, parts, local, shared, damping)
            local_steps = self._within_reach(local_steps, weights)
            last = (information, gradient, shared)
            cost = self._prior_cost(local, shared) + float(weights @ [part.cost for part in parts])
            for share in 0.5 ** np.arange(HALVINGS):
                trial = self._within_bounds(local + share * local_steps), shared + share * step
                lowered = cost - self._cost(*trial, parts, weights)
                if lowered > 0:
                    local, shared = trial
                    damping = damping / 10 if share == 1 else damping * 4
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
        return Adjustment(self, local, shared, cost, costs, weights, iterations, stop, last, alone)

    def all_equations(
        self, local: Array, shared: Array, weights: Array, damping: float = 0
    ) -> tuple[Array, Array, list[_Reduced]]:
        """The `equations` of every frame, with those that were marginalised."""
        information, gradient, parts = self.equations(range(len(local)), local, shared, weights, damping)
        if self._marginal:
            information += self._marginal.information
            gradient += self._marginal.gradient_at(shared[self.shared_space.free])
        return information, gradient, parts

    def equations(
        self, frames: Sequence[int], local: Array, shared: Array, weights: Array, damping: float = 0
    ) -> tuple[Array, Array, list[_Reduced]]:
        """What these frames say of the free shared unknowns: JᵀJ and Jᵀr, with each frame's local ones eliminated."""

        def summed(group: Array) -> tuple[Array, Array, list[_Reduced]]:
            count = len(self.shared_space.free)
            waiting = list[Array]()
            parts = []
            information = np.zeros((count, count))
            gradient = np.zeros(count)
            for frame in group:
                part = self._reduce(frame, local[frame], shared, weights[frame], damping)
                waiting.append(part.rows)
                if sum(rows.shape[1] for rows in waiting) >= VALUES_AT_ONCE or frame == group[-1]:
                    rows = waiting[0] if len(waiting) == 1 else np.hstack(waiting)
                    waiting = []
                    information += self._model.gram(rows)
                gradient += part.rows @ part.residual
                parts.append(part._replace(rows=gradient[:0]))
            return information, gradient, parts

        self._model.look_ahead(frames, local, shared, linearised=True)
        groups = np.array_split(np.array(frames, int), GROUPS if self._in_threads else 1)
        informations, gradients, parts = zip(*each_in_parallel(summed, groups, self._in_threads), strict=True)
        return reduce(np.add, informations), reduce(np.add, gradients), [part for group in parts for part in group]

    def step(self, information: Array, gradient: Array, shared: Array, damping: float = 0) -> Array:
        """Of all shared unknowns, within their bounds."""
        space = self.shared_space
        free = self.shared_space.free
        step = np.zeros(len(shared))
        hessian = information + self._precision
        hessian[np.diag_indices(len(free))] *= 1 + damping
        gradient = gradient - self._precision @ (shared - space.expected)[free]
        step[free] = minimise_quadratic(hessian, gradient, (space.lower - shared)[free])
        return step

    def posterior(self, information: Array, gradient: Array, shared: Array) -> Array:
        """The covariance of all shared unknowns. One that is held counts as known."""
        space = self.shared_space
        gradient = gradient - self._precision @ (shared - space.expected)[space.free]
        # Against a bound, the density falls exponentially, with a variance of one over the slope's square.
        pressing = np.where((shared <= space.lower)[space.free], gradient, 0)
        covariance = np.zeros((len(shared), len(shared)))
        covariance[np.ix_(space.free, space.free)] = inverse(information + self._precision + np.diag(pressing**2))
        return covariance

    def _steps(
        self, information: Array, gradient: Array, parts: list[_Reduced], local: Array, shared: Array, damping: float
    ) -> tuple[Array, Array, Unsmoothed]:
        """Of the shared unknowns and of the local ones. The path's part is added to `information` and `gradient`."""
        alone = local + [part.alone for part in parts]
        by_shared = np.vstack([part.by_shared for part in parts])
        local_covariance = np.array([part.local_covariance for part in parts])
        path = self._path.through(local_covariance) if self._path else None
        if path:
            tied = np.flatnonzero(path.precision.diagonal())
            information += by_shared[tied].T @ path.precision[np.ix_(tied, tied)] @ by_shared[tied]
            gradient += by_shared.T @ path.gradient(alone).ravel()
        step = self.step(information, gradient, shared, damping)
        alone -= (by_shared @ step[self.shared_space.free]).reshape(local.shape)
        smoothed = alone - np.einsum("fij,fj->fi", local_covariance, path.gradient(alone)) if path else alone
        return step, smoothed - local, Unsmoothed(alone, local_covariance.diagonal(axis1=1, axis2=2))

    def _reduce(self, frame: int, local: Array, shared: Array, weight: float, damping: float) -> _Reduced:
        space = self._spaces[frame]
        residual, by_local, by_shared, covariance = self._model.linearise(frame, local, shared)
        wanted = by_shared if len(self.shared_space.free) == len(shared) else by_shared[self.shared_space.free]
        residual, by_local, by_shared = (
            np.sqrt(weight) * covariance.whiten(rows) for rows in (residual, by_local, wanted)
        )
        gradient = by_local @ residual + (space.expected - local) / space.spread**2
        is_pressed = ((local <= space.lower) & (gradient <= 0)) | ((local >= space.upper) & (gradient >= 0))
        moving = np.flatnonzero(~is_pressed)

        # The prior and the damping are further values, which no shared unknown changes.
        strength = np.sqrt(space.spread[moving] ** -2.0 + damping * (by_local[moving] ** 2).sum(axis=1))
        data = np.concatenate([residual, ((space.expected - local) / space.spread**2)[moving] / strength])
        rows = np.hstack([by_shared, np.zeros((len(by_shared), len(moving)))])
        # Projecting out the local columns is the Schur complement, without squaring their condition number.
        basis, triangle = np.linalg.qr(np.vstack([by_local[moving].T, np.diag(strength)]))
        along_rows = rows @ basis
        along_data = data @ basis
        steps = np.zeros((len(local), len(rows) + 1))
        steps[moving] = np.linalg.solve(triangle, np.vstack([along_rows, along_data]).T)
        rows -= along_rows @ basis.T
        data -= basis @ along_data
        cost = residual @ residual / weight
        remaining = data[: len(residual)] @ data[: len(residual)] / weight
        local_covariance = np.zeros((len(local), len(local)))
        root = np.linalg.inv(triangle)
        local_covariance[np.ix_(moving, moving)] = root @ root.T
        return _Reduced(
            rows, data, steps[:, -1], steps[:, :-1], local_covariance, covariance, float(cost), float(remaining)
        )

    def _within_reach(self, steps: Array, weights: Array) -> Array:
        """A frame that fits badly is far from linear, and a long step would only throw it about."""
        lengths = np.array([abs(step / space.spread).max() for step, space in zip(steps, self._spaces, strict=True)])
        return steps / np.where(weights < 1, np.maximum(lengths / LONGEST_STEP, 1), 1)[:, None]

    def _within_bounds(self, local: Array) -> Array:
        return np.array([row.clip(space.lower, space.upper) for row, space in zip(local, self._spaces, strict=True)])

    def _prior_cost(self, local: Array, shared: Array) -> float:
        offset = (shared - self.shared_space.expected)[self.shared_space.free]
        each = ((row - space.expected) / space.spread for row, space in zip(local, self._spaces, strict=True))
        along_path = self._path.cost(local) if self._path else 0.0
        earlier = self._marginal.cost(shared[self.shared_space.free]) if self._marginal else 0.0
        return float(offset @ self._precision @ offset + sum(row @ row for row in each)) + along_path + earlier

    def _cost(self, local: Array, shared: Array, parts: list[_Reduced], weights: Array) -> float:
        def cost_of(frame: int) -> float:
            with np.errstate(over="ignore", invalid="ignore"):  # a wild trial is turned down for its cost
                white = parts[frame].covariance.whiten(self._model.residual(frame, local[frame], shared))
                return float(white @ white)

        self._model.look_ahead(range(len(local)), local, shared, linearised=False)
        costs = each_in_parallel(cost_of, range(len(local)), self._in_threads)
        return self._prior_cost(local, shared) + float(weights @ costs)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The result of a fit of many frames."""

    fit: ManyFrames
    local: Array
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
        return self.fit.all_equations(self.local, self.shared, self.weights)[:2]

    @cached_property
    def covariance(self) -> Array:
        """Of the shared unknowns, as the last step found it."""
        information, gradient, start = self.last
        moved = (self.shared - start)[self.fit.shared_space.free]
        return self.fit.posterior(information, gradient - information @ moved, self.shared)

    def marginal(self, frames: Sequence[int]) -> Marginal:
        """What stands for these frames in a later fit."""
        information, gradient, _ = self.fit.equations(frames, self.local, self.shared, self.weights)
        return Marginal(information, gradient, self.shared[self.fit.shared_space.free], len(frames))

    def without(self, frames: Sequence[int]) -> Array:
        """The shared unknowns as the other frames alone would give them, to first order. It is for cross-validation."""
        information, gradient, _ = self.fit.equations(frames, self.local, self.shared, self.weights)
        return self.shared + self.fit.step(self.equations[0] - information, self.equations[1] - gradient, self.shared)

    def released(self, frame: int, space: Space) -> Array:
        """A frame's local unknowns under another prior, to first order: a reference without its measured pose."""
        local = self.local
        weights = self.weights
        loose = self.fit.with_space(frame, space)
        information, gradient, _ = self.fit.equations([frame], local, self.shared, weights)
        new_information, new_gradient, (part,) = loose.equations([frame], local, self.shared, weights)
        step = loose.step(
            self.equations[0] - information + new_information, self.equations[1] - gradient + new_gradient, self.shared
        )
        return (local[frame] + part.alone - part.by_shared @ step[loose.shared_space.free]).clip(
            space.lower, space.upper
        )
