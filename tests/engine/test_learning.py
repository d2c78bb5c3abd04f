"""Learning a cluttered room from a walk through it, and tracking in it afterwards."""

import io
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import rooms, walks
from tests.filming import target
from tracking.engine import Average, Box, Corrections, InputError, Pair, Settings, Target, Tracker
from tracking.engine.sensors.camera.cameras import CameraSetup
from tracking.formats.rooms import read_room, room_bytes
from tracking.formats.scenes import parse_scene, scene_text
from tracking.formats.stored import pack, unpack
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.drawn_rooms import drawn_setup, drawn_walk
from tracking.simulation.shapes import SHAPES
from tracking.simulation.stage import walk_poses
from tracking.simulation.transport import Body, LightTransport, Quality

SETUP, SHAPE = drawn_setup(2), (128, 160)  # a white cabinet stands 0.7 m behind the volume
SCENE, WALK = SETUP.scene, drawn_walk(SETUP.scene.volume, 32, seed=2, turning=False)
ELSEWHERE = drawn_walk(SCENE.volume, 32, seed=3, turning=False)[::8]


class Lab:
    def __init__(self, shape="fish", room=SETUP.room, laser=1.0):
        self._transport = LightTransport(SCENE, room, [Body(SHAPES[shape]())], Quality((10, 12), 700, 8))
        self._camera, self._laser = VirtualCamera(replace(SETUP.camera, shape=SHAPE)), laser * SETUP.laser
        self.shape, self.corrections = shape, Corrections(Average.of(self.pairs(None, 60)))

    def pairs(self, pose, count=1):
        light = self._laser * self._transport.image(
            self._transport.irradiance(pose if pose is None else pose[None]), SHAPE
        )
        return [Pair(self._camera.expose(light), self._camera.expose(None)) for _ in range(count)]

    def tracker(self, scene=SCENE, background="auto", **more):
        return Tracker(scene, [target(self.shape)], SHAPE, Settings(background=background), self.corrections, **more)

    def errors(self, tracker, average=np.mean):
        """The RMS distance, and the largest error in standard deviations, at poses that were not learned from."""
        found = [tracker.track(self.pairs(pose)[0])[0] for pose in ELSEWHERE]
        errors = np.array([own.pose[:3] for own in found]) - ELSEWHERE[:, :3]
        return np.sqrt(average((errors**2).sum(axis=1))), abs(errors / [own.sigma[:3] for own in found]).max()


lab = cache(Lab)


@cache
def walked():
    frames = [lab().pairs(pose)[0] for pose in WALK]
    return [*frames[:9], "lost", *lab().pairs(None, 2), Pair(frames[0].off, frames[0].on), *frames[9:]]


@cache
def taught():
    return lab().tracker(learn_from=walked())


def test_a_walk_teaches_the_room_and_bad_or_empty_frames_are_left_out():
    (before, _), (after, sigmas), report = lab().errors(lab().tracker()), lab().errors(taught()), taught().room_report
    assert after < min(0.025, before / 2)
    assert sigmas < 4
    assert (report.learned, report.left_out) == (True, 4)
    assert report.sigma_after < report.sigma_before / 1.5
    assert not taught().warnings

    # The cabinet's front is at y = 1.6 m.
    positions, albedo, sigma = taught().room.points()
    before_it = (abs(positions[:, 0] / positions[:, 1] - 0.5) < 0.15) & (abs(positions[:, 2] / positions[:, 1]) < 0.15)
    assert np.median(positions[before_it, 1]) == pytest.approx(1.6, abs=0.4)
    assert np.median(albedo[before_it]) > 0.4
    assert (sigma > 0).all()

    # The tracker holds the scale near what it has learned, which must not keep an object that has left.
    assert [taught().track(pair)[0].status for pair in lab().pairs(None, 2)] == ["no_object"] * 2

    saved = read_room(io.BytesIO(room_bytes(taught().room)))
    [first], [second] = (lab().tracker(room=own).track(walked()[3]) for own in (taught().room, saved))
    assert np.array_equal(first.pose, second.pose)
    assert saved.report == report


def test_a_view_that_has_moved_since_the_room_was_learned_is_a_poor_fit_or_widens_the_uncertainty():
    def bumped(pair):
        return Pair(*(ndimage.shift(frame, (0, 4), order=0, mode="nearest") for frame in pair))

    def tracked(change, room):
        corrections = Corrections(Average.of(map(change, lab().pairs(None, 60))))
        tracker = Tracker(SCENE, [target("fish")], SHAPE, corrections=corrections, room=room)
        [estimate] = tracker.track(change(lab().pairs(ELSEWHERE[0])[0]))
        return estimate, tracker.warnings

    saved = read_room(io.BytesIO(room_bytes(taught().room)))
    moved, warnings = tracked(bumped, saved)
    assert moved.status == "poor_fit"
    assert "Beside the learned room" in warnings[0]

    usual, no_warnings = tracked(lambda pair: pair, saved)
    widened, [warning] = tracked(bumped, replace(saved, ambient=None))  # as in a dark lab
    assert (no_warnings, "as if the view had moved" in warning) == ([], True)
    assert (widened.sigma[:3] > 1.5 * usual.sigma[:3]).all()
    assert (abs(widened.pose - ELSEWHERE[0]) <= 3 * widened.sigma).all()


def test_a_saved_room_does_not_change_with_the_priors(monkeypatch):
    [before] = lab().tracker(room=taught().room).track(walked()[3])
    monkeypatch.setattr("tracking.engine.sensors.camera.terms.blotches.SPREAD", 0.02)
    monkeypatch.setattr("tracking.engine.sensors.camera.terms.gloss.SPREAD", 0.1)
    monkeypatch.setattr("tracking.engine.room.bounces.FACE_BY_DEPTH", 0.5)
    [after] = lab().tracker(room=taught().room).track(walked()[3])
    assert after.pose == pytest.approx(before.pose, abs=1e-5)


@pytest.mark.slow
def test_learning_is_repeatable():
    assert room_bytes(lab().tracker(learn_from=iter(walked())).room) == room_bytes(taught().room)


@pytest.mark.slow
def test_the_background_is_learned_too():
    tracker = lab().tracker(background="plane", learn_from=walked())
    error, sigmas = lab().errors(tracker)
    assert error < 0.03
    assert sigmas < 4


@pytest.mark.slow
@pytest.mark.parametrize(("laser", "word"), [(0.85, "weaker"), (1.2, "stronger")])
def test_a_laser_that_has_drifted_since_the_background_is_corrected_for_and_named(laser, word):
    drifted = Lab(laser=laser)
    tracker = lab().tracker(learn_from=[drifted.pairs(pose)[0] for pose in WALK])
    error, sigmas = drifted.errors(tracker)
    assert error < 1.5 * lab().errors(taught())[0]
    assert sigmas < 4
    [warning] = tracker.warnings
    assert int(re.search(rf"(\d+)% {word} than in the background", warning)[1]) == pytest.approx(
        100 * abs(laser - 1), abs=2
    )

    # A saved room corrects the background that it was learned with, and leaves a new one alone.
    saved = read_room(io.BytesIO(room_bytes(tracker.room)))
    assert (lab().tracker(room=saved).warnings, drifted.tracker(room=saved).warnings) == ([warning], [])
    assert drifted.errors(drifted.tracker(room=saved))[0] == pytest.approx(error, abs=0.004)


@pytest.mark.slow
def test_the_grain_of_a_brightly_lit_wall_is_learned_with_its_background(tmp_path):
    """Taken for a part of the object's light, it puts the path 7 cm off in this room."""
    seed, case = 7, rooms.CASES["no-background"]
    outcome = walks.track(seed, case, rooms.walk_of(seed, case, tmp_path))
    assert outcome.position < 3


@pytest.mark.slow
@pytest.mark.parametrize("shapes", [("robot",), ("fish", "kite"), (None,)])
def test_solids_several_objects_and_an_unknown_one_learn_the_room(shapes):
    bodies, camera = (
        [Body(SHAPES[own or "fish"]()) for own in shapes],
        VirtualCamera(replace(SETUP.camera, shape=SHAPE)),
    )
    transport = LightTransport(SCENE, SETUP.room, bodies, Quality((10, 12), 1200 // len(shapes), 8))
    poses = np.array([walk_poses(SCENE.volume, len(shapes), False, own) for own in np.linspace(0, 1, 32)])
    lights = (SETUP.laser * transport.image(transport.irradiance(own), SHAPE) for own in poses)
    frames = [Pair(camera.expose(own), camera.expose(None)) for own in lights]
    given = SCENE, [target(own) if own else Target.unknown() for own in shapes], SHAPE, Settings(), lab().corrections

    def median_error(tracker):
        estimates = [tracker.track(pair) for pair in frames[::3]]
        found = np.array([[np.full(6, np.inf) if own.pose is None else own.pose for own in row] for row in estimates])
        return np.median(np.linalg.norm((found - poses[::3])[..., :3], axis=-1))

    before, after = median_error(Tracker(*given)), median_error(Tracker(*given, learn_from=frames))
    print(f"{shapes}: {100 * before:.1f} cm in the typical room, {100 * after:.1f} cm in the learned one")
    assert after < 0.7 * before


@pytest.mark.slow
def test_the_search_finds_an_object_whose_light_the_room_all_but_cancels(tmp_path):
    """In this room, a search by the object's own light ends 20 to 40 cm off in one far corner."""
    seed, case = 105, rooms.CASES["turning"]
    outcome = walks.track(seed, case, rooms.walk_of(seed, case, tmp_path))
    assert outcome.position < 3
    assert outcome.covered == 1


def test_an_object_that_hardly_moves_teaches_nothing():
    tracker = lab().tracker(learn_from=[pair for pose in WALK[:2] for pair in lab().pairs(pose, 8)])
    assert (tracker.room, tracker.room_report.learned) == (None, False)
    assert "different poses" in tracker.room_report.reason


@pytest.mark.slow
def test_a_fit_that_runs_away_leaves_the_typical_room(monkeypatch):
    monkeypatch.setattr("tracking.engine.sensors.camera.mapping.mapper.RUNAWAY", 1.001)
    tracker = lab().tracker(learn_from=walked())
    assert tracker.room is None
    assert "did not settle" in tracker.room_report.reason
    assert lab().errors(tracker)[1] < 4


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"laser": 1.3}, {"shape": "kite"}])
def test_a_saved_room_serves_another_power_or_object(change):
    other = Lab(**change)
    # In one far corner the room all but cancels the kite's light, and that pose is a poor fit in either room.
    error, sigmas = other.errors(tracker := other.tracker(room=taught().room), np.median)
    assert error < 0.5 * other.errors(other.tracker(), np.median)[0]
    assert sigmas < 4
    assert not tracker.warnings


@pytest.mark.slow
@pytest.mark.parametrize("move", [(-0.5, 0, 0), (-0.2, -0.15, 0)])
def test_moved_furniture_is_noticed(move):
    (cabinet, albedo), *others = SETUP.room.furniture
    moved = Box(cabinet.low + move, cabinet.high + move)
    other = Lab(room=replace(SETUP.room, furniture=((moved, albedo), *others)))
    tracker = other.tracker(room=taught().room)
    assert "furniture has moved" in tracker.warnings[0]
    assert other.errors(tracker)[1] < 3


@pytest.mark.slow
def test_a_room_of_another_view_or_a_damaged_one_is_refused():
    with pytest.raises(InputError, match="another laser spot or view"):
        lab().tracker(replace(SCENE, view=SCENE.view + np.array([0.01, 0, 0])), room=taught().room)
    arrays = unpack(io.BytesIO(room_bytes(taught().room)))
    for spoilt, cause in [
        ({"maps_modes": arrays["maps_modes"][:, :100]}, "damaged"),
        ({"values": np.nan * arrays["values"]}, "damaged"),
        ({"values": arrays["values"][:, 1:]}, "damaged"),
        ({"room_format": 3}, "upgrade"),
        ({"room_format": None}, "no learned room"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_room(io.BytesIO(pack(arrays | spoilt)))


def test_a_stated_survey_error_is_stored_and_widens_the_uncertainty():
    rough = parse_scene(scene_text(replace(SCENE, survey_error=0.03)))
    [exact], [surveyed] = (lab().tracker(own).track(lab().pairs(WALK[0])[0]) for own in (SCENE, rough))
    # If all five points are off alike, so is the pose, and no image can tell.
    assert (surveyed.sigma[[0, 2]] ** 2 - exact.sigma[[0, 2]] ** 2 > 0.8 * 0.03**2 / 5).all()
    with pytest.raises(InputError, match="survey error must be"):
        replace(SCENE, survey_error=-1)


def test_the_rooms_light_is_worked_out_rarely_along_a_path_and_interpolated_better_than_to_first_order(monkeypatch):
    camera = CameraSetup(SCENE, [target("fish")], SHAPE, Settings(), lab().corrections).cameras()
    followed, exact = (camera.in_room(taught().room).linear for _ in range(2))
    path = np.pad(np.linspace(WALK[3], WALK[4], 100), ((0, 0), (0, 2)))
    followed.about(path[0])
    calls = []
    work_out = followed._worked_out
    monkeypatch.setattr(followed, "_worked_out", lambda at, near: calls.append(1) or work_out(at, near))

    def error(linear, parameters):
        return np.linalg.norm(linear.moved_to(parameters).rows[:, 0] - exact.exactly(parameters)[0].rows[:, 0])

    step = (path[1] - path[0]) / abs((path[1] - path[0]) / exact.reach).max()
    interpolated = [error(followed.along(parameters, jitter=0), parameters) for parameters in path]
    first_order = [error(exact.exactly(parameters - 2 * step)[0], parameters) for parameters in path[::5]]
    assert np.mean(interpolated) < 0.7 * np.mean(first_order)
    assert len(calls) <= 1 + np.linalg.norm(path[-1] - path[0]) / np.linalg.norm(4 * step)
