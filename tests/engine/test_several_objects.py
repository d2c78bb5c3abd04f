import numpy as np
import pytest

from tests.filming import Studio, distance, target

APART = [(-0.45, 0.5, -0.15, 0, 0, 0), (0.0, 0.5, 0.15, 0, 0, 0)]


def test_two_objects_are_found_each_with_its_own_scale():
    studio = Studio("fish", "kite")
    estimates = studio.tracker().track(studio.pair(*APART))
    assert max(map(distance, estimates, APART)) < 0.02
    assert 0.7 < estimates[0].scale / estimates[1].scale < 1.4


def test_three_objects():
    poses = [(-0.45, 0.45, -0.22, 0, 0, 0), (0.05, 0.45, 0.0, 0, 0, 0), (-0.42, 0.45, 0.26, 0, 0, 0)]
    studio = Studio("fish", "kite", "fish")
    estimates = studio.tracker().track(studio.pair(*poses))
    assert max(min(distance(own, pose) for own in estimates) for pose in poses) < 0.05


@pytest.mark.slow
def test_twins_keep_their_identities_as_they_circle_and_after_a_gap():
    studio = Studio("kite", "kite")
    tracker, order = studio.tracker(), None
    for step, angle in enumerate(np.linspace(0, np.pi, 13)):
        offset = np.array([0.24 * np.cos(angle), 0, 0.24 * np.sin(angle), 0, 0, 0])
        poses = [np.array([-0.2, 0.5, 0.02, 0, 0, 0]) + sign * offset for sign in (1, -1)]
        if step % 4 == 3:
            assert tracker.track(studio.pair())[0].status == "no_object"
        estimates = tracker.track(studio.pair(*poses))
        nearest = [int(np.argmin([distance(own, pose) for pose in poses])) for own in estimates]
        order = order or nearest
        assert nearest == order
    assert sorted(order) == [0, 1]


def test_one_object_may_shade_the_other():
    studio, poses = Studio("fish", "kite"), [(-0.15, 0.45, 0.1, 0, 0, 0), (-0.4, 0.7, 0.0, 0, 0, 0)]
    estimates = studio.tracker().track(studio.pair(*poses))
    assert distance(estimates[0], poses[0]) < 0.02
    assert (abs(estimates[1].pose - poses[1]) <= 3 * estimates[1].sigma).all()


def test_an_absent_second_object_is_no_object():
    studio = Studio("fish")
    first, second = studio.tracker([target("fish"), target("kite")]).track(studio.pair(APART[0]))
    assert (first.status, second.status) == ("ok", "no_object")
    assert distance(first, APART[0]) < 0.015
