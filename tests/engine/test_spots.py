"""One pose for the images of several laser spots."""

import io

import numpy as np
import pytest

from tests.filming import distance, target
from tests.spot_lab import SCENE, SHAPE, corrections, poses_of, rounds, tracker
from tracking.engine import Average, Corrections, InputError, Pair, References, Round, Settings, Target, Tracker
from tracking.formats.rooms import read_room, room_bytes
from tracking.simulation.drawn_rooms import drawn_walk
from tracking.simulation.shapes import fish

TURNED = (-0.35, 0.6, 0.05, 12, -15, 14)
STEP = np.array([0.03, 0.012, 0.016, 0, 0, 0])  # in a round of 25 pairs a second, that is 0.3 m/s
PATH = np.array([-0.46, 0.46, -0.15, 5, 0, -8]) + np.outer(range(10), STEP)


def test_three_spots_are_surer_than_one():
    [frame], first = rounds([TURNED]), tracker(SCENE.of_spot(0), corrections().of_spot(0), dof=6)
    [three], [one] = tracker(dof=6).track(frame), first.track(frame.pairs[0])
    assert three.status == "ok"
    assert distance(three, TURNED) < 0.015
    assert (abs(three.pose - TURNED) < 3 * three.sigma).all()
    assert three.noise_covariance[:3, :3].trace() < one.noise_covariance[:3, :3].trace() / 1.5


def test_motion_within_a_round_leaves_no_bias():
    held = poses_of(tracker(dof=6), rounds(PATH))
    moving, unaware = (poses_of(tracker(dof=6, independent=own), rounds(PATH, STEP)) for own in (0, 1))
    bias, unmodelled = (np.linalg.norm((own - held)[4:, :3].mean(axis=0)) for own in (moving, unaware))
    assert bias < 0.0015
    assert unmodelled > 3 * bias


@pytest.mark.parametrize(
    "spoil", [lambda pair: "dropped", lambda pair: Pair(pair.off, pair.off), lambda pair: Pair(pair.on[:9])]
)
def test_a_lost_pair_costs_its_own_image(spoil):
    following, (first, second, third) = tracker(dof=6), rounds([TURNED] * 3)
    without = Round((second.pairs[0], spoil(second.pairs[1]), second.pairs[2]))
    [whole], [partial] = following.track(first), following.track(without)
    assert partial.status == "ok"
    assert distance(partial, TURNED) < 0.025
    assert partial.noise_covariance.trace() > whole.noise_covariance.trace()
    assert np.isfinite(following.images(without).residual).any(axis=(1, 2)).tolist() == [True, False, True]
    assert following.track(third)[0].sigma == pytest.approx(whole.sigma, rel=0.2)
    assert distance(tracker(dof=6).track(without)[0], TURNED) < 0.025


def test_the_other_statuses():
    [nothing], [lost] = (tracker().track(own) for own in (*rounds([None]), Round(("a", "b", "c"))))
    assert (nothing.status, lost.status) == ("no_object", "bad_frame")
    assert "laser spot 2: b" in lost.reason


def test_lasers_that_are_exchanged_are_noticed():
    exchanged = tracker(SCENE.with_spots(SCENE.laser_spots[[1, 0, 2]]))
    assert exchanged.track(*rounds([TURNED[:3] + (0,) * 3]))[0].status == "poor_fit"
    assert "another order" in exchanged.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["reference", "cuda"])
def test_each_back_end_gives_the_same_pose(backend, emulated):
    [frame] = rounds([TURNED[:3] + (0,) * 3])
    small = [Target.from_mesh(fish(), 60)]
    [ours], [theirs] = (
        Tracker(SCENE, small, SHAPE, Settings(backend=own), corrections()).track(frame) for own in ("cpu", backend)
    )
    assert theirs.pose == pytest.approx(ours.pose, abs=3e-4)


@pytest.mark.slow
def test_a_moving_object_and_a_reference_teach_one_room():
    walk, elsewhere = drawn_walk(SCENE.volume, 20, 0, True), drawn_walk(SCENE.volume, 16, 1, True)[::3]
    references = References(np.array([[TURNED]]), [Average.of(rounds([TURNED] * 3))], Corrections())
    given = SCENE, [target("fish")], SHAPE, Settings(dof=6), corrections()
    taught = Tracker(*given, references, learn_from=rounds(walk, STEP / 2))
    assert (taught.room_report.keyframes, taught.room_report.references) == (20, 1)
    saved = read_room(io.BytesIO(room_bytes(taught.room)))
    maps = np.array([spot.values["maps"] for spot in saved.by_spot])
    assert np.mean(np.ptp(maps, axis=0) == 0) == pytest.approx(0.75, abs=0.01)  # each spot has its own broadest modes
    assert np.corrcoef(maps).min() > 0.95
    assert [own.scales[0] / saved.scales[0] for own in saved.by_spot] == pytest.approx([1, 0.85, 1.1], rel=0.04)
    later = Tracker(*given[:3], Settings(dof=6, independent=True), corrections(), room=saved)
    before, after = (poses_of(own, rounds(elsewhere)) - elsewhere for own in (tracker(dof=6, independent=True), later))
    assert np.linalg.norm(after[:, :3]) < np.linalg.norm(before[:, :3])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: tracker(method="paper"), "takes no second laser spot"),
        (lambda: tracker(given=corrections().of_spot(0)), "background is for 1 laser spot"),
        (lambda: tracker().track(rounds([None])[0].pairs[0]), "as a Round"),
        (lambda: SCENE.with_spots(SCENE.laser_spots[[0, 1, 0]]), "1 and 3 are at the same place"),
        (lambda: SCENE.with_spots(np.outer(range(5), [1, 0, 0])), "1 to 4 laser spots"),
    ],
)
def test_refusals_name_their_cause(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
