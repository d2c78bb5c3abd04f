"""Learning a bench as it is really built: a corner, wall paint and an operator, as the simulator draws them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import benches, walks
from tests.filming import target
from tracking.engine import Average, Corrections, Pair, Tracker
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.drawn_benches import drawn_bench, hand_held_walk
from tracking.simulation.shapes import fish
from tracking.simulation.transport import Body, LightTransport, Quality

pytestmark = pytest.mark.slow

SETUP, OPERATOR = drawn_bench(0)  # satin paint, and an operator whose light is a third of the object's
SHAPE = (128, 160)
WALK = hand_held_walk(SETUP.scene.volume, 40, seed=0, turning=False)
UNSTATED = replace(SETUP.scene, laser_position=None, camera_position=None)


@cache
def filmed(carried):
    """The background, and a frame at each pose."""
    bodies = [Body(fish()), OPERATOR.body][: 1 + carried]
    transport = LightTransport(SETUP.scene, SETUP.room, bodies, Quality((10, 12), 900, 8))
    camera = VirtualCamera(replace(SETUP.camera, shape=SHAPE))

    def pair(irradiance):
        return Pair(camera.expose(SETUP.laser * transport.image(irradiance, SHAPE)), camera.expose(None))

    poses = np.stack([WALK, OPERATOR.poses(WALK)][: len(bodies)], axis=1)
    background = Average.of(map(pair, [transport.irradiance(None)] * 60))
    return Corrections(background), [pair(transport.irradiance(placed)) for placed in poses]


@cache
def taught(scene, carried):
    corrections, frames = filmed(carried)
    return Tracker(scene, [target("fish")], SHAPE, corrections=corrections, learn_from=frames)


def scored(tracker, carried):
    """The RMS distance, and the share of poses that are within 3σ or not `ok`."""
    estimates = [tracker.track(frame)[0] for frame in filmed(carried)[1]]
    errors = np.array([estimate.pose for estimate in estimates]) - WALK
    is_covered = (abs(errors) <= 3 * np.array([estimate.sigma for estimate in estimates])).all(axis=1)
    is_honest = is_covered | [estimate.status != "ok" for estimate in estimates]
    return np.sqrt((errors**2).sum(axis=1).mean()), is_honest.mean()


def test_the_paint_and_the_operator_are_learned():
    tracker = taught(SETUP.scene, carried=True)
    error, honest = scored(tracker, carried=True)
    assert error < 0.025
    assert honest >= 0.9
    assert tracker.room.values["paint"][:5].sum() > 0.7
    assert tracker.room.values["operator_bright"].sum() > 0.015


def test_a_room_stays_honest_once_its_operator_has_gone():
    assert scored(taught(SETUP.scene, carried=True), carried=False)[1] >= 0.9


def test_with_no_positions_paint_is_tried_and_the_error_bars_stay_honest():
    tracker = taught(UNSTATED, carried=False)
    assert tracker.room.values["paint"][:5].sum() > 0.5
    assert scored(tracker, carried=False)[1] >= 0.9


def test_an_unknown_object_does_not_grow_to_make_the_room_cheaper(tmp_path):
    """A larger plate needs a fainter room. Left to grow, it puts the path 17 cm off on this bench."""
    seed, case = 4, benches.CASES["unknown"]
    outcome = walks.track(seed, case, benches.walk_of(seed, case, tmp_path))
    assert outcome.position < 5
    assert outcome.covered >= 0.9
