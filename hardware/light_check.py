"""Whether the frames agree with their labels: the faults that no device reports."""

from collections import deque
from math import sqrt

import numpy as np

from .protocols import DeviceError, Frame, LaserStuckError

SAMPLE = 64  # pixels along each side, at least
# A change in the room's light makes one huge difference, so the long window counts signs and ignores sizes.
# With no laser, half are positive. A laser as weak as the flicker still gives 50 of 60.
WINDOW, DEAD_AT_MOST, INVERTED_AT_MOST = 60, 33, 16
# Six differences that lie four of their own deviations below 0 arise by chance once in 10,000 times.
QUICK_WINDOW, QUICK_DEVIATIONS = 6, 4.0
SURE = 3.0  # standard errors
CLIPPED_TO_WARN, CLIPPED_TO_STOP, CLIPPED_PAIRS = 0.01, 0.75, 5

INVERTED = (
    "Inverted polarity: the wall is brighter with the laser switched off than on. The laser may be ON now: "
    "cut its power, then correct the wiring or the polarity. A camera that lags by a frame looks the same."
)
DEAD = (
    "Dead laser: the wall is no brighter with the laser on than off. Check its power, its key and its beam, "
    "and that the lens is uncapped. A laser that is stuck on looks the same."
)
LESS_LIGHT = "Shorten the exposure, or close the aperture."


class DeadLaserError(DeviceError):
    """Switching makes no difference to the light, so the laser is always off, or else always on."""


class SaturationError(DeviceError):
    pass


class LightCheck:
    """Of one spot's pairs. Where there are several, its faults name `spot`, which counts from 0."""

    def __init__(self, full_scale: int, spot: int | None = None) -> None:
        self._full_scale, self._spot = full_scale, spot
        self._differences: deque[float] = deque(maxlen=WINDOW)
        self._most_clipped, self._blinded = 0.0, 0

    @property
    def warning(self) -> str | None:
        if self._most_clipped < CLIPPED_TO_WARN:
            return None
        words = f"Saturation: up to {self._most_clipped:.0%} of the pixels clipped, and were left out. {LESS_LIGHT}"
        return self._named(words)

    def add(self, on: Frame, off: Frame) -> None:
        """Raises a DeviceError that names the fault, as soon as it is clear."""
        step = max(min(on.shape) // SAMPLE, 1)
        on, off = on[::step, ::step], off[::step, ::step]
        clipped = np.count_nonzero(np.maximum(on, off) >= self._full_scale) / on.size
        self._most_clipped = max(self._most_clipped, clipped)
        self._blinded = self._blinded + 1 if clipped > CLIPPED_TO_STOP else 0
        difference = float(on.sum(dtype=float) - off.sum(dtype=float))
        if difference < 0 or not self._blinded:  # a blinded camera cannot show that the laser is dead
            self._differences.append(difference)

        recent = list(self._differences)[-QUICK_WINDOW:]
        if len(recent) == QUICK_WINDOW and max(recent) < 0 and np.mean(recent) < -QUICK_DEVIATIONS * np.std(recent):
            raise self._inverted
        if self._blinded > CLIPPED_PAIRS:
            raise SaturationError(
                self._named(f"Saturation: {clipped:.0%} of the pixels are at full scale. {LESS_LIGHT}")
            )
        if len(self._differences) == WINDOW and sum(own > 0 for own in self._differences) <= DEAD_AT_MOST:
            darker = sum(own < 0 for own in self._differences)
            raise self._inverted if WINDOW - darker <= INVERTED_AT_MOST else self._dead

    def conclude(self) -> None:
        """Judge a capture that ended before the window was full."""
        count = len(self._differences)
        if QUICK_WINDOW <= count < WINDOW:
            mean, error = np.mean(self._differences), np.std(self._differences, ddof=1) / sqrt(count)
            if mean < -2 * SURE * error:
                raise self._inverted
            if mean <= SURE * error:
                raise self._dead

    @property
    def _inverted(self) -> DeviceError:
        return LaserStuckError(self._named(INVERTED))

    @property
    def _dead(self) -> DeviceError:
        return DeadLaserError(self._named(DEAD))

    def _named(self, fault: str) -> str:
        return fault if self._spot is None else fault.replace(":", f" at spot {self._spot + 1}:", 1)
