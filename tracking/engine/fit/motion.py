"""How objects move. The tracker's prior, the motion filter and the mapper all take that from here."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array
from ..settings import Settings
from .problem import PARAMETERS

# How far each parameter strays for each metre that the position does: metres, degrees and log size. A judgement.
STRAYING = np.array([1, 1, 1, 150, 150, 150, 0.5, 0.5])
LEAST_STEP = np.array([0.0003] * 3 + [0.03] * 3 + [0, 0])  # from round to round, in metres and degrees
SPANS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0)  # over which a path may hold its course, in usual steps between frames
TREMORS = (0.01, 0.03, 0.1, 0.3)  # what may differ from frame to frame, over the parameter's prior spread
LONGEST_GAP = 2.0  # seconds, after which the last pose says nothing


@dataclass(frozen=True)
class FreeMotion:
    """That of an object that is carried: each axis moves by itself."""

    settings: Settings

    def straying(self, seconds: float, objects: int) -> Array:
        """The variance of each parameter's change in that time, if the velocity is not known."""
        return seconds * np.tile(self.settings.wander * STRAYING, objects) ** 2

    def coasting(self, seconds: float) -> tuple[Array, Array]:
        """For a pose and its velocity: the transition over that time, and the covariance that acceleration adds."""
        moments = [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        density = np.repeat([self.settings.acceleration, self.settings.angular_acceleration], 3) ** 2
        return np.eye(12) + seconds * np.eye(12, k=6), np.kron(moments, np.diag(density))

    def paths(self, times: Array) -> list[Array]:
        """The correlations that a parameter may have among frames at these times. A run shows which holds."""
        squares = ((times[:, None] - times) / np.median(np.diff(times))) ** 2
        identity = np.eye(len(times))
        return [np.exp(-squares / (2 * span**2)) + tremor**2 * identity for span, tremor in product(SPANS, TREMORS)]

    def within_round(self, spots: int, objects: int) -> Array:
        """[parameter, spot]: the least spread of the objects' move from a round's middle to each spot's pair."""
        return np.outer(np.tile(LEAST_STEP, objects), spot_times(spots))


def spot_times(spots: int) -> Array:
    """The time of each spot's pair from the middle of its round, in rounds."""
    return (np.arange(spots) - (spots - 1) / 2) / spots


def is_pose(parameters: int) -> Array:
    """Which of so many parameters move. The others are sizes."""
    return np.arange(parameters) % PARAMETERS < 6
