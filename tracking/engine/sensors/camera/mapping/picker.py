"""Picking keyframes from frames as they come, so that they spread evenly over all that the objects visit."""

import numpy as np

from ....arrays import Array
from ....fit.problem import PARAMETERS
from ....fit.solver import Solution
from ....fit.space import is_within
from ....frames import Pair, Round
from ..cameras import Cameras
from .keyframes import MOST_KEYFRAMES, is_same, keyframe_of, measured_whole, merged
from .starts import Start

# The least distance between keyframes, in depths and degrees. One lap of the volume then gives about fifty.
SPACING = np.array([0.045, 0.045, 0.045, 15, 30, 15, np.inf, np.inf])
MOST_PAIRS = 8  # that are averaged while the objects stand still


class KeyframePicker:
    """`known` are parameters, a row each, near which nothing is left to learn."""

    def __init__(self, cameras: Cameras, known: Array | None = None) -> None:
        self._cameras = cameras
        self._spacing = spacing_of(cameras)
        self._places = np.zeros((0, len(self._spacing)))  # in spacings
        self._known = self._places if known is None else known / self._spacing
        self._least_gap = 1.0
        self._last_tried = np.full(len(self._spacing), np.nan)
        self._between_tries = self._spacing / 4
        self._open: Start | None = None

    def offer(self, frame: Pair | Round, solution: Solution, number: int) -> Start | None:
        """Each frame that has a pose. A keyframe comes back once the objects have moved on from it."""
        is_due = not is_within(solution.parameters, self._last_tried, self._between_tries)
        is_new = is_due and self._is_new(solution.parameters)
        if not (is_new or self._open) or not (measurements := measured_whole(self._cameras, frame)):
            return None
        keyframe = keyframe_of(self._cameras, measurements, number)
        held = self._open
        if held and held.keyframe.pairs < MOST_PAIRS and is_same(self._cameras, held.keyframe, keyframe):
            self._open = held._replace(keyframe=merged(held.keyframe, keyframe))
            return None
        self._open = Start(keyframe, solution.parameters, solution.scales) if is_new else None
        if is_new:
            self._note(solution.parameters / self._spacing)
        return held

    def close(self) -> Start | None:
        """The keyframe that is still being averaged."""
        held = self._open
        self._open = None
        return held

    def _is_new(self, parameters: Array) -> bool:
        self._last_tried = parameters
        offsets = np.vstack([self._known, self._places]) - parameters / self._spacing
        return bool(np.linalg.norm(offsets, axis=1).min(initial=np.inf) > self._least_gap)

    def _note(self, place: Array) -> None:
        """Once the mapper is full, a keyframe needs a wider gap than the closest two, so ever fewer come."""
        self._places = np.vstack([self._places, place])
        if len(self._places) > MOST_KEYFRAMES:
            self._places = np.delete(self._places, most_redundant(self._places, 1), axis=0)
            self._least_gap = _gaps(self._places).min()


def spacing_of(cameras: Cameras) -> Array:
    """For each parameter."""
    objects = len(cameras.first.space.lower) // PARAMETERS
    return np.tile(SPACING * np.repeat([cameras.first.depth, 1], [3, 5]), objects)


def most_redundant(places: Array, count: int) -> list[int]:
    """Again and again, the earlier of the two places that lie closest together."""
    gaps = _gaps(places)
    chosen = []
    for _ in range(count):
        chosen.append(int(gaps.argmin()) // len(gaps))
        gaps[chosen[-1]] = gaps[:, chosen[-1]] = np.inf
    return sorted(chosen)


def _gaps(places: Array) -> Array:
    gaps = np.linalg.norm(places[:, None] - places, axis=-1)
    np.fill_diagonal(gaps, np.inf)
    return gaps
