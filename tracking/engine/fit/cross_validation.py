"""Tracking references that were left out of the learning, to see how wrong and how sure the tracker then is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..pose import pose_difference
from .fitter import Fit, Fitter
from .problem import PARAMETERS
from .search import Search, best_of
from .sensor import Sensor
from .start_table import StartTable


@dataclass(frozen=True)
class BiasReport:
    """RMS errors at the references, in metres and degrees. Those after learning are leave-one-out errors."""

    references: int
    position_error: float
    angle_error: float
    position_error_before: float
    angle_error_before: float


class Trial(NamedTuple):
    """Each part is [object, 6]. Errors and variances are 0 on an axis that is locked."""

    poses: Array  # as found
    errors: Array
    variances: Array


def trials(sensor: Sensor[Any], frames: Sequence[Any], poses: Array, table: StartTable | None = None) -> list[Trial]:
    """Each from a cold start."""
    search = Search(Fitter(sensor), table)
    return [_trial(sensor, search.fits(sensor.measure(frame)), row) for frame, row in zip(frames, poses, strict=True)]


def _trial(sensor: Sensor[Any], fits: list[Fit], poses: Array) -> Trial:
    """If no pose fits, the answer is the middle of the volume."""
    space = sensor.space
    found = space.expected
    variances = space.spread**2
    if fits:
        fit = best_of(fits)
        found = fit.solution.parameters
        variances = fit.uncertainty.covariance.diagonal()
    found, variances, free = np.reshape([found, variances, space.lower < space.upper], (3, -1, PARAMETERS))[..., :6]
    return Trial(found, pose_difference(found, poses) * free, variances * free)


def report_of(before: Array, after: Array) -> BiasReport:
    """From errors by [reference, object, 6]."""
    squares = np.reshape([after, before], (2, -1, 2, 3)) ** 2
    return BiasReport(len(after), *map(float, np.sqrt(squares.sum(axis=3).mean(axis=1)).ravel()))
