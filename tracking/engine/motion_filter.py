"""A constant-velocity Kalman filter over the poses. It adds to them, and never changes or feeds the tracker."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .arrays import Array
from .estimate import Estimate, Status
from .fit.motion import LONGEST_GAP, FreeMotion
from .settings import Settings

JUMP = 60.0  # a χ² of the surprise, for up to six axes, that only a jump explains


class Motion(NamedTuple):
    pose: Array
    velocity: Array | None  # in m/s and °/s; None for the first pose of a track


class MotionFilter:
    """Follows one object."""

    def __init__(self, settings: Settings) -> None:
        self._motion = FreeMotion(settings)
        self._time = -np.inf
        self._state = np.zeros(12)
        self._covariance = np.zeros((12, 12))

    def update(self, time: float, estimate: Estimate) -> Motion | None:
        if estimate.status != Status.OK or estimate.pose is None or estimate.noise_covariance is None:
            return None
        # Bias is the same from one frame to the next, so only the noise can be averaged away.
        pose = estimate.pose
        noise = estimate.noise_covariance + 1e-18 * np.eye(6)
        step = time - self._time
        self._time = time
        if 0 < step <= LONGEST_GAP:
            advance, drift = self._motion.coasting(step)
            state = advance @ self._state
            covariance = advance @ self._covariance @ advance.T + drift
            surprise = pose - state[:6]
            inverse = np.linalg.inv(covariance[:6, :6] + noise)
            if surprise @ inverse @ surprise < JUMP:
                gain = covariance[:, :6] @ inverse
                keep = np.eye(12) - gain @ np.eye(6, 12)
                self._state = state + gain @ surprise
                self._covariance = keep @ covariance @ keep.T + gain @ noise @ gain.T  # Joseph's form stays positive
                return Motion(self._state[:6], self._state[6:])
        self._state = np.concatenate([pose, np.zeros(6)])
        # The velocity is as unsure as four seconds of acceleration make it.
        self._covariance = block_diag(noise, self._motion.coasting(4)[1][6:, 6:])
        return Motion(pose, None)
