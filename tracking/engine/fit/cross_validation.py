"""Tracking references that were left out of the learning, to see how wrong and how sure the tracker then is."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..pose import pose_difference
from .fitter import Fitter
from .problem import PARAMETERS
from .search import Search, best_of
from .sensor import Sensor

TAIL = 6  # degrees of freedom of the errors' Student's t: a mirrored frame must not set the error bars of all
FACTORS = 2.0 ** np.arange(7)


@dataclass(frozen=True)
class BiasReport:
    """RMS errors at the references, in metres and degrees. Each was tracked with what the others taught."""

    references: int
    position_error: float
    angle_error: float
    position_error_before: float
    angle_error_before: float


class Trial(NamedTuple):
    errors: Array  # [object, 6], and 0 on an axis that is locked
    variances: Array
    levels: Array


class ErrorBars(NamedTuple):
    """A variance that the tracker reports should be multiplied by `factor`, and have one of these squares added."""

    factor: float
    position: float
    angle: float


def trial(sensor: Sensor[Any], frame: Any, poses: Array) -> Trial:
    """From a cold start. If no pose fits, the answer is the middle of the volume."""
    space, fits = sensor.space, Search(Fitter(sensor)).fits(sensor.measure(frame))
    found, variances, levels = space.expected, space.spread**2, np.ones(len(sensor.sources))
    if fits and (fit := best_of(fits)):
        found, variances, levels = fit.solution.parameters, fit.uncertainty.covariance.diagonal(), fit.weighting.levels
    found, variances, free = (
        own.reshape(-1, PARAMETERS)[:, :6] for own in (found, variances, space.lower < space.upper)
    )
    return Trial(pose_difference(found, poses) * free, variances * free, levels)


def error_bars(trials: Sequence[Trial]) -> ErrorBars:
    """The likeliest, given the trials' errors."""
    errors, variances = (np.concatenate(own) for own in list(zip(*trials, strict=True))[:2])

    def surprise(axes: slice, factor: float, added: float) -> float:
        free = variances[:, axes] > 0
        spread, squares = factor * variances[:, axes][free] + added**2, errors[:, axes][free] ** 2
        return float((np.log(spread) + (TAIL + 1) * np.log1p(squares / spread / (TAIL - 2))).sum())

    def best(axes: slice, factors: Array) -> tuple[float, float]:
        sizes = np.sqrt(np.mean(errors[:, axes] ** 2)) * np.append(0, 2.0 ** np.arange(-5, 1.5, 0.5))
        factor, added = min(product(factors, sizes), key=lambda both: surprise(axes, *both))
        return float(factor), float(added)

    factor, position = best(slice(3), FACTORS)
    return ErrorBars(factor, position, best(slice(3, 6), np.array([factor]))[1])


def report_of(before: Sequence[Trial], after: Sequence[Trial]) -> BiasReport:
    errors = np.array([[own.errors for own in trials] for trials in (after, before)]).reshape(2, -1, 2, 3)
    return BiasReport(len(after), *map(float, np.sqrt((errors**2).sum(axis=3).mean(axis=1)).ravel()))
