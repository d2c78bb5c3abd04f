"""The paper's protocol: many frames at each known pose, each solved alone, by several methods on the same frames."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracking.engine import Pair, Round, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES, pose_difference
from tracking.formats.poses import Row
from tracking.pipeline.loop import Capture, Result, track_all
from tracking.progress import Through

from .subjects import in_display_units

PAPER, OURS = "Klein et al.", "NLOS Lab"


class Station(NamedTuple):
    """A known pose. The pairs come on demand, so that only one station's are in memory."""

    truth: Array
    pairs: Callable[[], Iterable[Pair | Round | str]]


@dataclass(frozen=True, eq=False)
class Trial:
    """One method at one station."""

    truth: Array
    rows: list[Row]

    @property
    def errors(self) -> Array:
        """[frame, axis] in centimetres and degrees, of every frame that has a pose, whatever its status."""
        poses = np.array([[row[name] for name in AXES] for row in self.rows if "x" in row]).reshape(-1, 6)
        return in_display_units(pose_difference(poses, self.truth))

    @property
    def bias(self) -> Array:
        return self.errors.mean(axis=0) if len(self.errors) else np.full(6, np.nan)

    @property
    def spread(self) -> Array:
        return self.errors.std(axis=0, ddof=1) if len(self.errors) > 1 else np.full(6, np.nan)


class Rows(list[Row]):
    """A sink that keeps the first object's rows."""

    def add(self, result: Result) -> None:
        self.append(result.rows[0])


def tracked(captures: Iterable[Capture], tracker: Tracker) -> list[Row]:
    track_all(captures, tracker, [rows := Rows()])
    return rows


def run_trials(stations: Sequence[Station], trackers: dict[str, Tracker], through: Through) -> dict[str, list[Trial]]:
    trials: dict[str, list[Trial]] = {method: [] for method in trackers}
    for station in through("Tracking at each pose", stations, len(stations)):
        captures = [Capture(pair) for pair in station.pairs()]
        for method, tracker in trackers.items():
            trials[method].append(Trial(station.truth, tracked(captures, tracker)))
    return trials


def rms(trials: Iterable[Trial]) -> Array:
    errors = np.concatenate([own.errors for own in trials])
    return np.sqrt((errors**2).mean(axis=0)) if len(errors) else np.full(6, np.nan)
