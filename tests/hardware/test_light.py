"""What the frames say about the laser and the exposure."""

import numpy as np
import pytest

from hardware.exposure import advice, is_flicker_free
from hardware.light_check import LightCheck
from hardware.protocols import DeviceError


def watch(laser, pairs, flicker=5, seed=0, jump_at=None):
    check, random = LightCheck(4095), np.random.default_rng(seed)
    for index in range(pairs):
        on, off = 1000 + random.normal(0, flicker, (2, 1, 1)) + random.normal(0, 5, (2, 8, 8))
        check.add((on + laser).clip(0, 4095), off + 2000 * (index == jump_at))
    return check


@pytest.mark.parametrize(
    ("laser", "pairs", "name"),
    [(-200, 6, "Inverted polarity"), (-10, 100, "Inverted polarity"), (0, 150, "Dead laser"), (9000, 7, "Saturation")],
)
def test_each_fault_is_named(laser, pairs, name):
    for seed in range(10):
        with pytest.raises(DeviceError, match=name):
            watch(laser, pairs, seed=seed)


def test_a_faint_laser_and_a_lamp_that_comes_on_raise_no_alarm():
    assert watch(10, 3000, jump_at=100).warning is None


def test_a_short_capture_is_judged_at_its_end():
    watch(100, 10).conclude()
    with pytest.raises(DeviceError, match="Dead laser"):
        watch(0, 10).conclude()


def test_some_clipping_is_a_warning():
    assert "25% of the pixels clipped" in watch(np.where(np.arange(8) < 2, 9000, 100), 20).warning


@pytest.mark.parametrize(
    ("counts", "milliseconds", "mains", "suggested", "words"),
    [
        (1000, 20, 50, 50, "free of 50 Hz flicker"),
        (2500, 20, 60, 16.67, "multiple of 8.333 ms"),
        (2800, 25, 60, 25, "free of 60 Hz flicker"),
        (4095, 40, 50, 20, ""),
        (4095, 10, 50, 5, "close the aperture"),
    ],
)
def test_exposure_advice_keeps_to_whole_pulses_of_the_mains(counts, milliseconds, mains, suggested, words):
    found = advice(frame := np.full((8, 8), counts), 4095, milliseconds / 1000, mains, frame)
    assert (found["suggested_ms"], found["saturated"], sum(found["histogram"])) == (suggested, counts == 4095, 64)
    assert words in found["advice"]
    assert is_flicker_free(suggested / 1000, mains) == (suggested != 5)


def test_exposure_advice_leaves_room_for_the_laser_and_for_the_objects_light():
    on = np.full((8, 8), 500)
    assert [advice(on, 4095, 0.02, 50, off)["suggested_ms"] for off in (None, on, on - 200)] == [20, 110, 40]
