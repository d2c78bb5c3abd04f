"""Measuring how late the laser's light comes in the frames."""

import numpy as np
import pytest

from hardware.lag import MOST_LAG, PATTERN, lag_of
from hardware.protocols import DeviceError


def levels(shares, laser=50, seed=0, flicker=5):
    light = np.convolve(PATTERN, shares)[: len(PATTERN)]
    drift = np.linspace(0, 30, len(PATTERN))
    return 1000 + drift + laser * light + np.random.default_rng(seed).normal(0, flicker, len(PATTERN))


def test_the_pattern_resembles_no_shift_of_itself():
    signs = np.where(PATTERN, 1, -1)
    assert {signs @ np.roll(signs, shift) for shift in range(1, len(signs))} == {-1}


@pytest.mark.parametrize("lag", range(MOST_LAG + 1))
def test_every_lag_is_found_under_flicker_and_drift(lag):
    for seed in range(20):
        assert lag_of(levels([0] * lag + [1], laser=10, seed=seed)) == (lag, [0] * lag + [1])


def test_light_that_spills_into_later_frames_counts_and_lost_frames_do_not():
    measured = levels([0.8, 0.2], flicker=0)
    measured[::7] = np.nan
    assert lag_of(measured) == (1, [0.8, 0.2])


@pytest.mark.parametrize(
    ("measured", "words"),
    [
        (levels([0]), "do not follow the laser"),
        (np.full(len(PATTERN), 500.0), "do not follow the laser"),
        (levels([0] * 20 + [1]), "within 12 frames"),
        (levels([-1]), "Inverted polarity"),
        (np.where(np.arange(len(PATTERN)) % 3, np.nan, 1), "Too many frames were lost"),
    ],
)
def test_what_cannot_be_measured_is_named(measured, words):
    with pytest.raises(DeviceError, match=words):
        lag_of(measured)
