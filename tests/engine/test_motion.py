import numpy as np
import pytest

from tracking.engine import Estimate, Settings, Status
from tracking.engine.motion_filter import MotionFilter

SIGMA = np.array([0.003, 0.003, 0, 1, 1, 1])
VELOCITY = np.array([0.1, -0.05, 0, 0, 0, 10])


def seen(pose):
    return Estimate(status=Status.OK, pose=pose, noise_covariance=np.diag(SIGMA**2))


def test_it_finds_the_velocity_and_smooths_the_path():
    random, motion_filter, times = np.random.default_rng(0), MotionFilter(Settings()), np.arange(200) / 50
    true = np.outer(times, VELOCITY)
    raw = true + random.normal(0, SIGMA, true.shape)
    untouched = raw.copy()
    motions = [motion_filter.update(time, seen(pose)) for time, pose in zip(times, raw, strict=True)][20:]
    assert np.mean([own.velocity[:3] for own in motions], axis=0) == pytest.approx(VELOCITY[:3], abs=0.003)
    assert np.std([own.pose for own in motions] - true[20:], axis=0)[0] < 0.8 * SIGMA[0]
    assert (raw == untouched).all()


def test_a_jump_starts_a_new_track():
    motion_filter = MotionFilter(Settings())
    for step in range(10):
        motion_filter.update(step / 50, seen(np.zeros(6)))
    motion = motion_filter.update(0.2, seen(np.eye(6)[0]))
    assert (motion.pose[0], motion.velocity) == (1, None)


def test_a_frame_without_a_good_pose_has_no_motion():
    assert MotionFilter(Settings()).update(0, Estimate(status=Status.NO_OBJECT)) is None
