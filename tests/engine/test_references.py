import numpy as np
import pytest

from tests.filming import PLACES, Studio, rms_error
from tracking.engine import Average, Corrections, InputError
from tracking.engine.frames import References
from tracking.pipeline.simulated import scattered_poses


def references(studio, poses):
    averages = [Average.of(studio.pair(*own) for _ in range(4)) for own in poses]
    return References(poses, averages, Corrections())


@pytest.mark.parametrize("room", ["corridor", "darkroom"])
@pytest.mark.slow
def test_seven_references_remove_much_of_the_bias(room):
    studio = Studio(room=room)
    poses = scattered_poses(studio.scene.volume, 13, seed=5)
    taught, others = studio.tracker(references=references(studio, poses[:7])), list(poses[7:, 0])
    before, after = rms_error(studio, studio.tracker(), others), rms_error(studio, taught, others)
    report = taught.bias_report
    assert after < 0.7 * before
    assert report.references == 7
    assert report.position_error < report.position_error_before
    assert 0.3 < report.position_error / after < 3


@pytest.mark.slow
def test_references_share_the_flat_frame_of_the_recording():
    studio = Studio(vignetting=0.3)
    frames = {"flat": studio.camera.read_out(8000).astype(float), "dark": np.full(studio.model.shape, 250.0)}
    tracker = studio.tracker(corrections=frames, references=references(studio, np.array(PLACES)[:, None]))
    assert rms_error(studio, tracker, PLACES) < 0.006


def test_one_reference_helps_near_its_pose():
    studio, place, near = Studio(room="darkroom"), (-0.3, 0.75, 1.1, 0, 0, 0), [(-0.25, 0.8, 1.15, 0, 0, 0)]
    taught = studio.tracker(references=references(studio, np.array([[place]])))
    assert rms_error(studio, taught, near) < 0.7 * rms_error(studio, studio.tracker(), near)


def test_too_many_references_are_refused():
    studio = Studio()
    with pytest.raises(InputError, match="needs 1 to 60 different poses, but has 61"):
        studio.tracker(references=References(np.zeros((61, 1, 6)), [], Corrections()))


def test_a_reference_of_the_empty_room_is_refused():
    studio = Studio()
    empty = References(np.full((3, 1, 6), 0.5), [Average.of([studio.pair()])] * 3, Corrections())
    with pytest.raises(InputError, match="shows no object"):
        studio.tracker(references=empty)
