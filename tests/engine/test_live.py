"""Learning the room while tracking."""

import io
import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.engine.test_learning import SCENE, SETUP, SHAPE, Lab, lab
from tests.filming import target
from tracking.engine import Box, Estimate, RoomReport, Settings, Status, Tracker
from tracking.engine.fit.easing import Easing
from tracking.engine.fit.solver import Solution
from tracking.engine.sensors.camera.cameras import CameraSetup
from tracking.engine.sensors.camera.mapping import live, mapper, picker
from tracking.engine.sensors.camera.mapping.live import MapperError
from tracking.formats.rooms import read_room, room_bytes
from tracking.simulation.drawn_rooms import drawn_walk

LIVE = Settings(learn_room=True, live=True)
WALK = drawn_walk(SCENE.volume, 48, seed=2, turning=False)


def tracker(**more):
    return Tracker(SCENE, [target("fish")], SHAPE, LIVE, lab().corrections, **more)


@cache
def frames():
    return [lab().pairs(pose)[0] for pose in WALK]


def followed(tracker, pairs):
    """The positions and their σ."""
    found = [tracker.track(pair)[0] for pair in pairs]
    return np.array([(estimate.pose[:3], estimate.sigma[:3]) for estimate in found]).swapaxes(0, 1)


def rms(vectors):
    return np.sqrt((vectors**2).sum(axis=1).mean())


@cache
def whole_run():
    positions, sigmas = followed(ours := tracker(), frames())
    ours.finish()
    return positions, sigmas, read_room(io.BytesIO(room_bytes(ours.room)))


@pytest.mark.slow
@pytest.mark.xdist_group("live")
def test_the_error_and_its_bars_shrink_and_no_pose_depends_on_a_later_frame():
    positions, sigmas, _ = whole_run()
    errors = positions - WALK[:, :3]
    typical = followed(lab().tracker(), frames()[24:])[0] - WALK[24:, :3]
    assert rms(errors[24:]) < min(0.03, rms(typical) / 2)
    assert rms(sigmas[24:]) < rms(sigmas[:10]) / 2
    assert (abs(errors) < 4 * sigmas).all()
    assert np.array_equal(followed(tracker(), frames()[:16])[0], positions[:16])


@pytest.mark.slow
@pytest.mark.xdist_group("live")
def test_it_goes_on_from_a_saved_room():
    room = whole_run()[2]
    elsewhere = drawn_walk(SCENE.volume, 48, seed=5, turning=False)[:20]
    pairs = [lab().pairs(pose)[0] for pose in elsewhere]
    positions, _ = followed(ours := tracker(room=room), pairs)
    frozen, _ = followed(lab().tracker(room=room), pairs)
    assert np.array_equal(positions[:3], frozen[:3])
    assert rms(positions - elsewhere[:, :3]) < 1.2 * rms(frozen - elsewhere[:, :3])
    assert ours.room.report.sigma_after < ours.room.report.sigma_before
    assert ours.room.report.went_on
    assert ours.room.report.keyframes > room.report.keyframes + 10

    followed(again := tracker(room=room), frames())
    again.finish()
    assert again.room.report.keyframes < room.report.keyframes + 8  # little is left to learn on the same path


@pytest.mark.slow
@pytest.mark.xdist_group("live")
@pytest.mark.parametrize(("move", "new_background"), [(0.5, True), (0.5, False), (0.15, False)])
def test_moved_furniture_is_learned_anew(move, new_background):
    (cabinet, albedo), *others = SETUP.room.furniture
    moved = Box(cabinet.low - [move, 0, 0], cabinet.high - [move, 0, 0])
    other = Lab(room=replace(SETUP.room, furniture=((moved, albedo), *others)))
    corrections = (other if new_background else lab()).corrections
    ours = Tracker(SCENE, [target("fish")], SHAPE, LIVE, corrections, room=whole_run()[2])
    found = [ours.track(other.pairs(pose)[0])[0] for pose in WALK[:40]]
    for estimate, pose in zip(found, WALK, strict=False):
        assert estimate.status != "ok" or (abs(estimate.pose - pose)[:3] < 4.5 * estimate.sigma[:3]).all()
    assert {each.status for each in found[30:]} == {"ok"}
    assert rms(np.array([each.pose[:3] for each in found[30:]]) - WALK[30:40, :3]) < 0.04
    assert (ours.room.report.went_on, ours.room.report.outdates) == (False, new_background)
    assert any("furniture has moved" in warning for warning in ours.warnings)


@pytest.mark.slow
@pytest.mark.xdist_group("live")
def test_marginalised_keyframes_still_teach(monkeypatch):
    for module in (live, picker):
        monkeypatch.setattr(module, "MOST_KEYFRAMES", 20)
    monkeypatch.setattr(picker.KeyframePicker, "_note", lambda self, place: None)
    monkeypatch.setattr(live, "GROWTH", 2)  # so the last descent is with 40 keyframes
    held = []
    refine = mapper.Mapper.refine
    monkeypatch.setattr(mapper.Mapper, "refine", lambda self, stage: (held.append(self.keyframes), refine(self, stage)))
    positions, _ = followed(tracker(), frames())
    assert max(held) <= 24
    assert rms((positions - whole_run()[0])[32:40]) < 0.015


def test_keyframes_come_ever_more_rarely():
    setup = CameraSetup(SCENE, [target("fish")], SHAPE, Settings(background="measured"), lab().corrections)
    ours = picker.KeyframePicker(setup.cameras())
    places = np.random.default_rng(0).uniform(SCENE.volume.low, SCENE.volume.high, (3000, 3))
    solutions = (Solution(np.append(place, np.zeros(5)), np.ones(1), 0, None, 0, 0) for place in places)
    two = [lab().pairs(pose)[0] for pose in WALK[[0, 9]]]
    picked = [ours.offer(two[number % 2], solution, number) is not None for number, solution in enumerate(solutions)]
    assert sum(picked[:100]) > 72
    assert sum(picked[2000:]) < 20


def test_a_new_map_moves_the_path_by_at_most_its_sigma_a_frame():
    def estimate(x, sigma):
        covariance = np.diag([sigma**2] * 3 + [0] * 3)
        return Estimate(status=Status.OK, pose=np.array([x, 0.6, 0, 0, 0, 0]), covariance=covariance)

    easing = Easing()
    easing.begin(estimate(0.05, 0.04), new := estimate(0, 0.012))
    eased = [easing.eased(new) for _ in range(6)]
    xs = [each.pose[0] for each in eased]
    assert xs == pytest.approx([0.038, 0.026, 0.014, 0.002, 0, 0])
    assert [each.sigma[0] for each in eased] == pytest.approx(np.hypot(xs, 0.012))


class Host:
    """A mapper that answers when it is told to."""

    def __init__(self):
        self.asked, self.may_answer = threading.Event(), threading.Event()

    def begin(self, setup):
        pass

    def update(self, starts, is_last):
        self.asked.set()
        self.may_answer.wait()
        raise MapperError("it crashed.")


def test_a_mapper_that_hangs_or_fails_holds_up_no_pose_and_no_stop():
    host = Host()
    ours = tracker(mapper_host=host)
    assert np.array_equal(followed(ours, frames()[:16])[0], followed(lab().tracker(), frames()[:16])[0])
    assert host.asked.wait(60)

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ours.finish(stop)
    host.may_answer.set()
    ours.finish()
    assert ours.warnings[0].endswith("The cause: it crashed.")
    assert ours.track(frames()[16])[0].pose is not None
    assert ours.room_report == RoomReport(False, ours.room_report.reason)
