"""The fit of one frame from a nearby start."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .covariance import Covariance, ErrorBudget
from .levels import Residual, Weighting, estimate_levels, highest_levels
from .model import scale_and_pose_slopes
from .motion_prior import Belief
from .problem import Problem
from .sensor import Measured, Sensor
from .solver import Solution
from .space import Space, is_within
from .uncertainty import Uncertainty, uncertainty_of

MAX_PASSES = 8
ASTRAY = 30.0  # of the evidence. Passes that have lost this much were led away by errors that moved along with them.
FILTERED_TOLERANCE = 3.0  # of χ². Under a motion prior, a last step of about a standard deviation goes unchecked.
SCALE_RATIO_SPREAD = 0.4  # of the logarithm of an object's scale, among objects in the same room


class Fit(NamedTuple):
    solution: Solution
    iterations: int
    # The rest was worked out at `anchor`, which is near the solution, for the frame whose solution was `first`.
    first: Solution
    anchor: Array
    reach: Array  # how far from the anchor it holds
    jitter: Array  # each parameter's standard deviation from noise alone
    problem: Problem
    mean: Array
    weighting: Weighting
    uncertainty: Uncertainty
    evidence: float  # -2 log, up to a constant: lower is better
    settled: bool

    def is_surprised_by(self, solution: Solution) -> bool:
        usual = self.first.cost  # one draw of a χ², which may by chance be small
        return solution.cost > usual + max(usual / 2, 5 * (2 * abs(usual)) ** 0.5) + 10

    def is_plainly_there(self) -> bool:
        """Whether an object that was far beyond doubt is still about there, and gives most of its light."""
        bright = (self.uncertainty.significance > 20) & (self.solution.scales > 0.7 * self.first.scales)
        # A prior may hold the scale up, and the object then flees to where it gives no light.
        fits = self.solution.cost < 100 * (self.first.cost + 1)
        return bool(bright.any()) and fits and is_within(self.solution.parameters, self.anchor, 2 * self.reach)


class _Pass(NamedTuple):
    anchor: Array
    rows: Array  # the derivatives by each scale and each free parameter, times their prior `spreads`
    spreads: Array
    budget: ErrorBudget
    weighting: Weighting
    used: Covariance
    problem: Problem
    solution: Solution


class Fitter:
    def __init__(self, sensor: Sensor[Any]) -> None:
        self.sensor = sensor
        self._highest = highest_levels(sensor.sources)
        self._following = sensor.space.limits._replace(absolute=sensor.unchecked)

    def follow(self, measurement: Measured, last: Fit, prior: Belief | None = None) -> Fit:
        """Solve under the last fit's levels of error. The result is `settled` if those still apply."""
        sensor = self.sensor
        start = prior.ahead if prior else last.solution.parameters
        space = sensor.space
        problem = Problem(measurement.values - last.mean, last.problem.whiten, space.expected, space.spread, space.free)
        limits = self._following
        if budget := sensor.renewed(measurement, start, last.solution.scales):
            problem = problem._replace(whiten=budget.steadied(budget.covariance(last.weighting.levels**2)).whitener)
        if prior:
            problem = problem._replace(predicted=prior.expected, precision=prior.precision)
            limits = limits._replace(absolute=FILTERED_TOLERANCE)
        solution = sensor.model.follow(problem, start, limits, last.jitter)
        settled = (
            (not budget or is_within(solution.parameters, start, sensor.nearby))
            and not last.is_surprised_by(solution)
            and is_within(solution.parameters, last.anchor, last.reach)
            and is_within(solution.scales, last.first.scales, 0.1 * last.first.scales)
        )
        return last._replace(solution=solution, iterations=solution.iterations, settled=settled)

    def refine(
        self,
        measurement: Measured,
        parameters: Array,
        scales: Array,
        levels: Array | None = None,
        iterations: int = 0,
        space: Space | None = None,
        least_levels: Array | None = None,
        prior: Belief | None = None,
    ) -> Fit | None:
        """Work out the errors and solve under them, in turn, until the two agree.

        None if no object's light fits, or if a source's level falls below `least_levels`.
        """
        sensor = self.sensor
        space = space or self.sensor.space
        levels = np.ones(len(sensor.sources)) if levels is None else levels
        wanted = np.concatenate([np.arange(len(scales)), len(scales) + space.free])
        anchor = parameters
        move = np.zeros(len(parameters))
        stride = 1.0
        passes = list[_Pass]()
        for _ in range(MAX_PASSES):
            # A move that undoes the last one is a swing about the point of agreement, so later ones are shorter.
            last_move = move
            move = (parameters - anchor) / space.spread
            stride = stride / 2 if move @ last_move < 0 else min(1.2 * stride, 1)
            anchor = anchor + stride * (parameters - anchor)
            rendered = sensor.model.render(anchor)
            budget = sensor.errors(measurement, anchor, scales, rendered)
            spreads = np.concatenate([np.full(len(scales), 3 * scales.max()), space.spread[space.free]])
            rows = scale_and_pose_slopes(rendered, scales)[wanted] * spreads[:, None]
            data = measurement.values - budget.mean
            weighting = estimate_levels([Residual(data - scales @ rendered[:, 0], budget, rows)], levels, self._highest)
            if least_levels is not None and (weighting.levels < least_levels).any():
                return None
            used = budget.steadied(weighting.covariance)
            problem = problem_of(data, used, space, prior)
            solution = sensor.model.solve(problem, anchor, space.limits)
            parameters = solution.parameters
            scales = solution.scales
            levels = weighting.levels
            iterations += solution.iterations
            if not scales.any():
                return None
            passes.append(_Pass(anchor, rows, spreads, budget, weighting, used, problem, solution))
            settled = weighting.settled and bool((abs(parameters - anchor) < sensor.nearby).all())
            if settled:
                break

        best = min(passes, key=lambda each: each.weighting.evidence)
        kept = best if weighting.evidence > best.weighting.evidence + ASTRAY else passes[-1]
        return self._fit_of(kept, space, iterations, settled and kept is passes[-1])

    def is_empty(self, measurement: Measured) -> bool:
        """Whether the frame is explained with no object."""
        white = self.sensor.when_empty(measurement).whiten(measurement.values)
        return bool(white @ white < len(white) + 5 * np.sqrt(2 * len(white)))

    def _fit_of(self, kept: _Pass, space: Space, iterations: int, settled: bool) -> Fit:
        anchor, rows, spreads, budget, weighting, used, problem, solution = kept
        uncertainty = uncertainty_of(rows, spreads, solution.scales, space, budget, weighting.levels, used)
        jitter = np.sqrt(uncertainty.noise_covariance.diagonal())
        unlikely = (((anchor - space.expected) / space.spread) ** 2).sum() + self._unlike(solution.scales)
        return Fit(
            solution=solution,
            iterations=iterations,
            first=solution,
            anchor=anchor,
            reach=self.sensor.reuse * self.sensor.nearby + 3 * jitter,
            jitter=jitter,
            problem=problem,
            mean=budget.mean,
            weighting=weighting,
            uncertainty=uncertainty,
            evidence=weighting.evidence + unlikely,
            settled=settled,
        )

    def _unlike(self, scales: Array) -> float:
        """-2 log of how likely these scales are together. The same laser lights all, and paints differ only so much."""
        if len(scales) == 1 or not all(target.known for target in self.sensor.model.targets):
            return 0.0
        logs = np.log(np.maximum(scales, 1e-3 * scales.max()))
        return float(min(((logs - logs.mean()) ** 2).sum() / SCALE_RATIO_SPREAD**2, 12))


def problem_of(data: Array, covariance: Covariance, space: Space, prior: Belief | None = None) -> Problem:
    problem = Problem(data, covariance.whitener, space.expected, space.spread, space.free)
    return problem._replace(predicted=prior.expected, precision=prior.precision) if prior else problem
