"""The default method, frame after frame: follow the objects, notice a loss, and search again."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimate import Estimate, Images, Status
from .fitter import Fit, Fitter
from .landscape import Landscape
from .motion import FreeMotion
from .motion_prior import Belief, MotionPrior
from .problem import PARAMETERS, Problem
from .search import Search, best_of, is_doubtful
from .sensor import Explanation, Measured, Sensor
from .solver import Limits, Solution
from .statuses import PRESENT, estimates_of, misfit_reason, unexplained

WEIGHTING_LIFE = 250  # frames
JUMP = 0.25  # a move between frames, in prior spreads, beyond which the nearest minimum may not be the right one
LEAP = 25.0  # the χ² under the motion prior at which a jump is as likely as a step


class Follower:
    """With a `motion`, each fit leans on the one before it."""

    def __init__(self, sensor: Sensor[Any], independent: bool, motion: FreeMotion | None = None) -> None:
        self.sensor = sensor
        self._independent = independent
        self._fitter = Fitter(sensor)
        self._search = Search(self._fitter)
        self._motion = MotionPrior(sensor.space, motion) if motion else None
        self._lasting = [index for index, source in enumerate(sensor.sources) if not source.is_fleeting]
        self._last: Fit | None = None  # that of the last frame, unless the objects were lost in it
        self._last_seen: Array | None = None
        self._measurement: Measured | None = None
        self._age = 0

    def track(self, frame: Any, time: float | None = None) -> list[Estimate]:
        if self._independent:
            self.sensor.forget()
            self._last = self._last_seen = None
        prior = self._motion.predict(time) if self._motion else None
        measurement, followed = self._follow(frame, prior)
        if followed and followed.settled:
            return self._accept(followed, time, prior)

        self.sensor.check(measurement)
        last = self._last
        self._last = None
        self._age = 0
        resumed = self._resume(measurement, last, followed, prior) if last and followed else None
        if last and resumed and self._continues(last, resumed, prior):
            return self._accept(resumed, time, prior)
        could_be_empty = not (followed and followed.is_plainly_there()) and self._fitter.is_empty(measurement)
        if could_be_empty and not self.sensor.searches_when_empty:
            return self._nothing(measurement)

        fits = self._search.fits(measurement, self._last_seen)
        if prior:
            fits = [_with_surprise(fit, prior, self.sensor.space.free) for fit in fits]
        if resumed and resumed.evidence < np.inf:
            fits.insert(0, _with_surprise(resumed, prior, self.sensor.space.free) if prior else resumed)
        best = best_of(fits) if fits else None
        prior = prior if resumed and best and best.solution is resumed.solution else None
        if could_be_empty and (best is None or self._significance(best, prior).max() < PRESENT):
            return self._nothing(measurement)
        return self._accept(best, time, prior) if best else unexplained(self.sensor)

    def track_again(self, search: Search, frame: Any, time: float | None) -> list[Estimate]:
        """Go on under that search's sensor, beginning with the frame that was tracked last."""
        last = self._last
        self._search = search
        self._fitter = search.fitter
        self.sensor = sensor = search.fitter.sensor
        self._last = None
        if self._motion:
            self._motion.forget()
        if last and last.solution.scales.any():
            self._measurement = sensor.measure(frame)
            start = last.solution.parameters.clip(sensor.space.lower, sensor.space.upper)
            fit = self._fitter.refine(self._measurement, start, last.solution.scales)
            if fit and fit.settled and not is_doubtful(fit, sensor):
                return self._accept(fit, time, None)
        return Follower.track(self, frame, time)

    def solved(self) -> tuple[Solution, Problem] | None:
        """Those of the last frame, unless the objects were lost in it."""
        if not (self._last and self._measurement):
            return None
        return self._last.solution, self._last.problem._replace(data=self._measurement.values - self._last.mean)

    def landscape(self, frame: Any) -> Landscape:
        if not (solved := self.solved()):
            raise InputError("There is no fit of this frame, and so no cost.")
        model = self.sensor.model
        here = solved[0].parameters
        problem = solved[1]
        anywhere = Limits(np.full(len(here), -np.inf), np.full(len(here), np.inf), iterations=0)

        def costs(rows: Array) -> Array:
            return np.array([solution.cost for solution in model.solve_many(problem, rows, anywhere)])

        return Landscape(here, costs, partial(model.evaluate, problem), self.sensor.space.limits)

    def images(self, frame: Any, shape: tuple[int, int]) -> Images:
        found = None
        if (fit := self._last) and self._measurement:
            rows = fit.solution.parameters.reshape(-1, PARAMETERS)
            light = fit.solution.scales @ np.array([self.sensor.model.image(k, row) for k, row in enumerate(rows)])
            residual = self._measurement.values - light - fit.mean
            found = Explanation(light, residual, fit.weighting.covariance, fit.weighting.levels)
        return self.sensor.images(frame, self._measurement, found, shape)

    def _follow(self, frame: Any, prior: Belief | None) -> tuple[Measured, Fit | None]:
        """Measure the frame, and solve it under the last one's weights."""
        before = self._measurement
        self._measurement = None
        self._measurement = measurement = self.sensor.measure(frame)
        if not self._last:
            return measurement, None
        followed = self._fitter.follow(measurement, self._last, prior)
        same_noise = before is not None and self.sensor.weighs_alike(before, measurement)
        self._age += 1
        if followed.settled and same_noise and self._age < WEIGHTING_LIFE:
            return measurement, followed
        if same_noise and self._last.is_surprised_by(followed.solution):  # the cause may be values that have gone bad
            self.sensor.forget()
            self._measurement = measurement = self.sensor.measure(frame)
        return measurement, followed._replace(settled=False)

    def _resume(self, measurement: Measured, last: Fit, followed: Fit, prior: Belief | None) -> Fit | None:
        """Work the errors out anew, where the objects have gone."""
        solution = followed.solution
        levels = last.weighting.levels
        fit = None
        if solution.scales.any():
            fit = self._fitter.refine(
                measurement, solution.parameters, solution.scales, levels, followed.iterations, prior=prior
            )
        return _coasting(last) if prior and not fit else fit

    def _continues(self, last: Fit, fit: Fit, prior: Belief | None) -> bool:
        """Whether a warm start can be trusted without a search of the whole volume."""
        space = self.sensor.space
        parameters = fit.solution.parameters
        unsure = 5 * fit.jitter
        jumped = (abs(parameters - last.solution.parameters) > JUMP * space.spread + unsure).any()
        grew = (fit.weighting.levels / last.weighting.levels)[self._lasting].max() > 2
        jumped = prior.surprise(parameters, space.free) > LEAP if prior else jumped
        lost = (self._significance(fit, prior) < PRESENT).any() or space.at_bounds(parameters).any()
        return not (jumped or grew or lost or misfit_reason(fit, self.sensor))

    def _significance(self, fit: Fit, prior: Belief | None) -> Array:
        alone = fit.uncertainty.significance
        return self._motion.pooled(alone) if self._motion and prior else alone

    def _accept(self, fit: Fit, time: float | None, prior: Belief | None) -> list[Estimate]:
        self._last = fit
        self._last_seen = fit.solution.parameters
        known = (
            self._motion.update(time, fit.solution.parameters, fit.uncertainty, prior)
            if self._motion
            else fit.uncertainty
        )
        return estimates_of(fit, known, self.sensor)

    def _nothing(self, measurement: Measured) -> list[Estimate]:
        nothing = Estimate(status=Status.NO_OBJECT, reason=self.sensor.why_empty(measurement))
        return [nothing] * len(self.sensor.model.targets)


def _with_surprise(fit: Fit, prior: Belief, free: Array) -> Fit:
    return fit._replace(evidence=fit.evidence + min(prior.surprise(fit.solution.parameters, free), LEAP))


def _coasting(last: Fit) -> Fit:
    """The last fit again, for a frame in whose noise a faint object drowns."""
    known = last.uncertainty
    nothing = known._replace(information=0 * known.information, significance=0 * known.significance)
    return last._replace(uncertainty=nothing, iterations=0, evidence=np.inf, reach=-last.reach)
