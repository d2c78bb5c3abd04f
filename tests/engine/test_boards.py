"""Tracking a time-of-flight board's frames: signed bins, a time zero that moves, and a shape that is not known."""

from functools import cache

import numpy as np
import pytest

from tests.filming import target
from tracking.engine import Average, Corrections, Histograms, Settings, Status, Target, Tracker
from tracking.engine.sensors.histograms.mount import SEARCH_FROM, Mount
from tracking.engine.sensors.histograms.wall_clock import MOVED
from tracking.engine.sensors.histograms.zone_order import in_order
from tracking.simulation.shapes import fish, robot
from tracking.simulation.stage import path_poses
from tracking.simulation.time_of_flight import BIN_WIDTH, STATED_DIRECTIONS, BoardModel, VirtualBoard
from tracking.simulation.transport import Body

MODEL = BoardModel()


@cache
def set_up(model=MODEL):
    board = VirtualBoard(model, [Body(fish())])
    counts = board.frame(SEARCH_FROM, 64)[0].astype(float)
    mount = in_order(Mount.found_in(counts, STATED_DIRECTIONS, BIN_WIDTH), model.zone_order)
    return mount, Average.of(Histograms(board.frame(mount.first_bin, 64)[0]) for _ in range(60))


def film(times, model=MODEL, late_bins=0.0, shape=fish):
    board = VirtualBoard(model, [Body(shape())], noise_seed=1)
    truth = np.array([path_poses(MODEL.volume, 1, "glide", seconds)[0] for seconds in times])
    first_bin = set_up()[0].first_bin - late_bins
    return [Histograms(board.frame(first_bin, 64, 0, pose[None])[0]) for pose in truth], truth[:, :3]


def tracker(tracked=None, model=MODEL, **more):
    mount, background = set_up(model)
    settings = Settings(retroreflective=True, learn_room=bool(more))
    return Tracker(mount.scene(), [tracked or target("fish")], (16, 64), settings, Corrections(background), **more)


def rms_error(tracking, frames, truth):
    found = [tracking.track(frame)[0] for frame in frames]
    assert {estimate.status for estimate in found} == {Status.OK}
    errors = np.array([estimate.pose[:3] for estimate in found]) - truth
    assert np.mean(abs(errors) < 3 * np.array([estimate.sigma[:3] for estimate in found])) > 0.95
    return np.sqrt(np.mean(np.sum(errors**2, axis=1)))


@pytest.mark.parametrize("late_bins", [0, 0.4, -1, 3])
def test_a_time_zero_that_has_jumped_since_the_empty_room_is_followed(late_bins):
    assert rms_error(tracker(), *film(np.arange(16), late_bins=late_bins)) < 0.03


def test_each_bins_noise_is_learned_from_the_empty_room():
    variance = set_up()[1].variance
    assert np.median(variance[:, -10:]) == pytest.approx(
        MODEL.scale**2 * (MODEL.ambient + MODEL.read_noise**2), rel=0.3
    )


@pytest.mark.parametrize("scale", [1e-4, 1e3])
def test_the_unit_of_signed_bins_changes_neither_poses_nor_their_doubt(scale):
    usual = tracker().track(film([3])[0][0])[0]
    model = BoardModel(scale=scale)
    scaled = tracker(model=model).track(film([3], model)[0][0])[0]
    assert scaled.pose == pytest.approx(usual.pose, abs=0.002)
    assert scaled.sigma == pytest.approx(usual.sigma, rel=0.1)


def test_an_empty_room_shows_no_object():
    board = VirtualBoard(MODEL, [], noise_seed=2)
    tracking = tracker()
    frames = [Histograms(board.frame(set_up()[0].first_bin, 64, seconds)[0]) for seconds in range(0, 40, 5)]
    assert {tracking.track(frame)[0].status for frame in frames} == {Status.NO_OBJECT}


def test_a_sensor_that_is_turned_in_mid_run_gives_no_pose():
    tracking = tracker()
    assert tracking.track(film([0])[0][0])[0].status == Status.OK
    estimate = tracking.track(film([0], BoardModel(turn=24))[0][0])[0]
    assert estimate.status == Status.BAD_FRAME
    assert estimate.reason.startswith(MOVED)


def test_an_object_that_stands_still_teaches_no_shape():
    frames, _ = film([2] * 24)
    learned = tracker(Target.unknown(), learn_from=frames).learned
    assert (learned.shape, learned.note) == (
        None,
        "The object's shape was not learned, because the object moves too little.",
    )


@pytest.mark.slow
def test_a_shape_is_learned_from_a_run_with_no_measured_pose():
    frames, truth = film(np.arange(60) * 16 / 60, shape=robot)
    tracking = tracker(Target.unknown(), learn_from=frames)
    assert tracking.learned.shape is not None
    assert rms_error(tracking, frames, truth) < rms_error(tracker(Target.unknown()), frames, truth)
