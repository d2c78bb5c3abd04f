"""Bad pixels, bad frames, and images that the model cannot explain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.filming import MIDDLE, SCENE, Studio, distance
from tracking.engine import Pair, Settings, Target, Tracker
from tracking.engine.frames import mean_frame


@pytest.mark.parametrize("room", ["office", "darkroom"])
def test_an_empty_room_has_no_object(room):
    studio = Studio(room=room)
    tracker = studio.tracker()
    estimates = [tracker.track(studio.pair(laser=power))[0] for power in (1, 1, 0.97, 1.05, 1)]
    assert {(own.status, own.pose) for own in estimates} == {("no_object", None)}


def test_an_empty_unknown_room_is_never_ok():
    studio = Studio()
    assert studio.tracker(background="plane").track(studio.pair())[0].status == "no_object"


def test_stray_light_is_a_poor_fit_and_keeps_its_pose():
    studio = Studio()
    v, u = np.mgrid[0:256, 0:320]
    stray = 300 * np.exp(-((u - 220) ** 2 + (v - 90) ** 2) / 50**2)
    tracker = studio.tracker()
    tracker.track(studio.pair(MIDDLE))
    [estimate] = tracker.track(Pair(studio.camera.expose(studio.light(MIDDLE) + stray), studio.camera.expose(None)))
    assert (estimate.status, estimate.pose.shape) == ("poor_fit", (6,))
    assert estimate.reason
    assert tracker.track(studio.pair(MIDDLE))[0].status == "ok"


def test_a_shadow_alone_is_neither_an_object_nor_an_empty_room():
    studio = Studio()
    shadow = studio.light() - 0.1 * (studio.light(MIDDLE) - studio.light())
    [estimate] = studio.tracker().track(Pair(studio.camera.expose(shadow), studio.camera.expose(None)))
    assert estimate.status == "poor_fit"


def test_swapped_frames_are_named_in_an_unknown_room_too():
    studio = Studio()
    [estimate] = studio.tracker(background="plane").track(Pair(*studio.pair(MIDDLE)[::-1]))
    assert (estimate.status, "swapped" in estimate.reason) == ("bad_frame", True)


def test_an_object_outside_the_volume_is_not_ok():
    studio = Studio()
    assert studio.tracker().track(studio.pair((-0.85, 0.6, 0, 0, 0, 0)))[0].status == "poor_fit"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda pair: Pair(pair.off, pair.on), "swapped"),
        (lambda pair: Pair(pair.off, pair.off), "missing"),
        (lambda pair: Pair(np.full_like(pair.on, 16383), pair.off), "usable"),
        (lambda pair: Pair(np.full(pair.on.shape, np.nan)), "usable"),
        (lambda pair: Pair(pair.on[:100], pair.off), "320 × 100"),
    ],
)
def test_a_bad_frame_is_named_and_costs_only_itself(spoil, cause):
    studio = Studio()
    tracker = studio.tracker()
    _, [bad], [after] = (
        tracker.track(pair) for pair in (studio.pair(MIDDLE), spoil(studio.pair(MIDDLE)), studio.pair(MIDDLE))
    )
    assert (bad.status, bad.pose) == ("bad_frame", None)
    assert cause in bad.reason
    assert distance(after, MIDDLE) < 0.01


def test_flat_and_dark_frames_undo_an_uneven_camera():
    studio = Studio(vignetting=0.3, gain_spread=0.02, stuck_share=0.005)
    flat, dark = (mean_frame(studio.camera.read_out(level) for _ in range(16)) for level in (8000, 0))
    [raw], [mended] = (
        studio.tracker(corrections=own).track(studio.pair(MIDDLE)) for own in ({}, {"flat": flat, "dark": dark})
    )
    assert mended.status == "ok"
    assert distance(mended, MIDDLE) < 0.01 < 0.02 < distance(raw, MIDDLE)


def test_stuck_pixels_are_found_with_no_calibration_at_all():
    studio = Studio(stuck_share=0.02)
    assert distance(studio.tracker(background="plane").track(studio.pair(MIDDLE))[0], MIDDLE) < 0.02


@pytest.mark.parametrize("level", [4095, 3900])
def test_a_saturated_patch_is_left_out(level):
    studio = Studio()
    pair, tracker = studio.pair(MIDDLE), studio.tracker()
    tracker.track(pair)
    lift = level - 3450
    clipped = Pair(np.minimum(pair.on + lift, level), pair.off + lift)
    assert 0.03 < (clipped.on == level).mean() < 0.4
    assert distance(tracker.track(clipped)[0], MIDDLE) < 0.012


def test_masked_pixels_have_no_say():
    studio, mask = Studio(), np.zeros((256, 320), bool)
    mask[:120, 200:] = True
    pair = studio.pair(MIDDLE)
    spoilt = Pair(np.where(mask, pair.on + 40, pair.on).astype(np.uint16), pair.off)
    [clean], [masked] = (studio.tracker(corrections={"mask": mask}).track(own) for own in (pair, spoilt))
    assert masked.pose == pytest.approx(clean.pose, abs=1e-6)
    assert distance(masked, MIDDLE) < 0.01


def test_difference_frames_may_hold_nan():
    studio = Studio()
    tracker, difference = studio.tracker(), studio.pair(MIDDLE).difference()
    tracker.track(Pair(difference))
    difference[30:60, 40:90] = np.nan
    assert distance(tracker.track(Pair(difference))[0], MIDDLE) < 0.015


def test_a_lamp_that_comes_on_between_the_two_frames_does_not_move_the_pose():
    studio = Studio()
    pair, tracker = studio.pair(MIDDLE), studio.tracker()
    tracker.track(studio.pair(MIDDLE))
    brighter = (pair.on + 0.15 * (studio.camera.expose(None) - 250.0)).astype(np.uint16)
    assert distance(tracker.track(Pair(brighter, pair.off))[0], MIDDLE) < 0.01


@given(
    st.sampled_from(["constant", "noise", "ramp", "one pixel", "infinite"]),
    st.sampled_from([0, 1e-9, 1, 3000, 1e12]),
    st.booleans(),
    st.sampled_from(["plane", "none"]),
)
def test_no_frame_breaks_the_tracker_or_passes_for_an_object(kind, level, paired, background):
    random, shape = np.random.default_rng(0), (24, 30)
    pattern = {
        "constant": np.ones(shape),
        "noise": random.random(shape),
        "ramp": np.mgrid[0:24, 0:30][0] % 8 / 8,
        "one pixel": np.eye(1, 720, 333).reshape(shape),
        "infinite": np.where(random.random(shape) < 0.1, np.inf, 1),
    }[kind]
    with np.errstate(invalid="ignore"):
        pair = Pair(level * pattern, np.zeros(shape) if paired else None)
    tracker = Tracker(SCENE, [Target.unknown()], shape, Settings(background=background))
    for _ in range(2):
        [estimate] = tracker.track(pair)
        assert estimate.status != "ok"
        assert estimate.pose is None or np.isfinite([estimate.pose, estimate.sigma]).all()
