"""The motion from the last frame, as a prior inside each frame's fit. It is an iterated Kalman filter."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .covariance import inverse
from .motion import LONGEST_GAP, FreeMotion
from .problem import PARAMETERS
from .space import Space
from .uncertainty import Uncertainty

MEMORY = 12  # frames over which a faint object's light is pooled
NOISE_ALONE = 0.6  # the mean significance in an empty room: 0.4 as a scale is never negative, and more as it moves


class Belief(NamedTuple):
    """A Gaussian over the parameters. Its precision is over the free ones."""

    expected: Array
    precision: Array
    ahead: Array  # where the objects would be at their last speed: no part of the prior, but a good start

    def surprise(self, parameters: Array, free: Array) -> float:
        offset = (parameters - self.expected)[free]
        return float(offset @ self.precision @ offset)


class MotionPrior:
    def __init__(self, space: Space, motion: FreeMotion) -> None:
        self._motion = motion
        self._objects = len(space.lower) // PARAMETERS
        self._volume = np.diag(space.spread[space.free] ** -2)
        self._free = np.ix_(space.free, space.free)
        self._last: tuple[float, Array, Array] | None = None  # the time, the parameters and their covariance
        self._speed = np.zeros(len(space.lower))
        self._significance = np.zeros(0)  # of each object's light, in a recent frame

    def forget(self) -> None:
        self._last = None

    def predict(self, time: float | None) -> Belief | None:
        if self._last is None or time is None:
            return None
        then, parameters, covariance = self._last
        if not 0 < time - then <= LONGEST_GAP:
            return None
        straying = np.diag(self._motion.straying(time - then, self._objects))[self._free]
        return Belief(parameters, inverse(covariance + straying), parameters + (time - then) * self._speed)

    def pooled(self, significance: Array) -> Array:
        """That of this frame together with the last few, unless the light has plainly gone."""
        recent = self._significance + (significance - self._significance) / MEMORY
        together = np.maximum(significance, (recent - NOISE_ALONE) * np.sqrt(2 * MEMORY))
        return np.where(significance > self._significance / 2 - 3, together, significance)

    def update(self, time: float | None, parameters: Array, alone: Uncertainty, prior: Belief | None) -> Uncertainty:
        """Take in a frame that was fitted under `prior`. Gives its uncertainty, from that of the frame `alone`."""
        before = self._volume if prior is None else prior.precision + self._volume
        filtered = inverse(alone.information + before) if prior else alone.covariance[self._free]
        if prior and self._last and time is not None:
            self._speed += ((parameters - self._last[1]) / (time - self._last[0]) - self._speed) / 2
        else:
            self._speed[:] = 0
        self._last = None if time is None else (time, parameters, filtered)
        if prior is None:
            self._significance = alone.significance
            return alone
        pooled = self.pooled(alone.significance)
        self._significance = self._significance + (alone.significance - self._significance) / MEMORY
        # The model's error is much the same in each frame, so no number of frames averages it away.
        jitter = np.zeros_like(alone.covariance)
        jitter[self._free] = filtered
        return Uncertainty(alone.covariance - alone.noise_covariance + jitter, jitter, alone.information, pooled)
