"""How many frames a camera's images lag behind the laser.

In pairs, a lag of two frames looks like none. So the laser follows a pattern that resembles no shift of itself, and
each frame's brightness is fitted to the laser's state in that frame and in those before it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import nan
from typing import NamedTuple

import numpy as np

from .light_check import CLIPPED_TO_STOP, INVERTED, LESS_LIGHT, DeadLaserError, SaturationError
from .pairing import Bench
from .protocols import DeviceError, FrameLostError, LaserStuckError

MOST_LAG = 12
SURE, LEAST_SHARE = 5.0, 0.01  # standard errors, and of the laser's light
NO_LIGHT = (
    f"The frames do not follow the laser within {MOST_LAG} frames. Check its power, its key and its beam, and that "
    "the lens is uncapped. A laser that is stuck on looks the same."
)


def _maximum_length_sequence() -> list[bool]:
    """Of x⁷ + x⁶ + 1. Importing SciPy's would slow the start of every worker by a fifth."""
    bits = [True] * 7
    while len(bits) < 2**7 - 1:
        bits.append(bits[-7] ^ bits[-1])
    return bits


PATTERN = _maximum_length_sequence()  # whether the laser is on, for each frame


class Lag(NamedTuple):
    frames: int  # the last frame after an exposure that still holds its light
    shares: list[float]  # of the laser's light, that come 0, 1, 2 … frames late


def levels_in_pattern(bench: Bench, full_scale: int) -> Iterator[float]:
    """Each frame's mean, or NaN for one that was lost. The laser is off between frames."""
    for lit in PATTERN:
        level = nan
        with suppress(FrameLostError):
            frame = bench.lit_frame() if lit else bench.unlit_frame()
            if (clipped := np.mean(frame >= full_scale)) > CLIPPED_TO_STOP:
                raise SaturationError(f"Saturation: {clipped:.0%} of the pixels are at full scale. {LESS_LIGHT}")
            level = float(frame.mean())
        yield level


def lag_of(levels: Sequence[float]) -> Lag:
    frames = np.array([index for index in range(MOST_LAG, len(PATTERN)) if np.isfinite(levels[index])], int)
    if len(frames) < len(PATTERN) / 2:
        raise DeviceError("Too many frames were lost to measure the lag.")
    states = np.array(PATTERN, float)[frames[:, None] - np.arange(MOST_LAG + 1)]
    design = np.column_stack([states, np.ones(len(frames)), frames / len(PATTERN)])  # the room's light may drift
    measured, inverse = np.array(levels)[frames], np.linalg.pinv(design)
    fitted = inverse @ measured
    noise = np.linalg.norm(measured - design @ fitted) / np.sqrt(len(frames) - len(fitted))
    light, errors = fitted[: MOST_LAG + 1], noise * np.linalg.norm(inverse[: MOST_LAG + 1], axis=1)
    rounding = 1e-9 * np.abs(measured).max()  # all that frames with no noise leave
    light = np.where(np.abs(light) > np.maximum(SURE * errors, rounding), light, 0)
    if not light.any():
        raise DeadLaserError(NO_LIGHT)
    if light.sum() <= 0:
        raise LaserStuckError(INVERTED)
    shares = light / light.sum()
    last = int(np.flatnonzero(shares >= LEAST_SHARE)[-1])
    return Lag(last, shares[: last + 1].round(3).tolist())
