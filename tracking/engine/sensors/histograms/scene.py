"""The geometry and timing of a time-resolved set-up."""

from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array, frozen
from ...errors import InputError
from ...scene import SAME, WALL_TOLERANCE, Box, check_volume

LIGHT_SPEED = 299_792_458.0  # m/s
WALL = "wall"
MAX_ZONES = 4096
SHORTEST = 1e-13  # seconds, which streak cameras reach
LONGEST = 1e-7  # seconds: in so long a bin, light crosses any room
LATEST = 1e-6  # seconds: 300 m of path
WIDEST = 20.0  # metres
TIME_UNITS = {"picoseconds": -12, "nanoseconds": -9}


@dataclass(frozen=True, eq=False)
class HistogramScene:
    """Lengths are metres and times are seconds. An axis on which the volume has no size is locked."""

    wall_points: Array  # for each zone, the point of the wall that it sees
    bin_width: float
    # The flight time wall → object → wall at the middle of bin 0, for all zones or for each. With "wall", the peak of
    # the wall's own return in each histogram is time zero.
    time_offset: Any
    volume: Box  # where the object's origin can be
    laser_points: Array | None = None  # the point that is lit, for all zones or for each. None is confocal.
    pulse_width: float | None = None  # at half height
    pulse: Array | None = None  # the instrument's response: rows of a time and a value
    zones_confirmed: bool = True  # if not, the grid of wall points may be turned or mirrored
    room: ClassVar[None] = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "wall_points", _on_wall(self.wall_points, "wall_points"))
        if not 1 <= self.zones <= MAX_ZONES:
            raise InputError(f"wall_points must hold 1 to {MAX_ZONES} points, but holds {self.zones}.")
        if self.laser_points is not None:
            object.__setattr__(self, "laser_points", _on_wall(self.laser_points, "laser_points"))
            self._check_count(len(self.laser_points), "laser_points")
        check_volume(self.volume)
        if self.reach > WIDEST:
            raise InputError(
                f"The scene is {self.reach:.4g} m across, which no laser can light: if its numbers are not metres, "
                'add a first line such as units = "mm".'
            )
        _check_duration(self.bin_width, "bin_width")
        if self.pulse_width is not None:
            _check_duration(self.pulse_width, "pulse_width")
        if self.pulse is not None:
            object.__setattr__(self, "pulse", _checked_pulse(self.pulse))
        object.__setattr__(self, "time_offset", self._checked_offset())

    @property
    def zones(self) -> int:
        return len(self.wall_points)

    @property
    def lit_points(self) -> Array:
        """For each zone."""
        return self.wall_points if self.laser_points is None else np.broadcast_to(self.laser_points, (self.zones, 3))

    @property
    def is_timed_by_wall(self) -> bool:
        return isinstance(self.time_offset, str)

    @property
    def reach(self) -> float:
        points = np.vstack([self.wall_points, self.lit_points])
        return float(max(np.linalg.norm(np.ptp(points, axis=0)), self.volume.high[1]))

    def same_wall(self, other: object) -> bool:
        """Whether the zones and their bins agree, so that histograms of one hold for the other."""
        if not isinstance(other, HistogramScene) or other.zones != self.zones:
            return False
        if self.is_timed_by_wall or other.is_timed_by_wall:
            same_start = self.is_timed_by_wall == other.is_timed_by_wall
        else:
            same_start = abs(self.time_offset - other.time_offset).max() * LIGHT_SPEED < SAME
        apart = max(abs(self.wall_points - other.wall_points).max(), abs(self.lit_points - other.lit_points).max())
        return bool(same_start and apart < SAME and abs(self.bin_width / other.bin_width - 1) < SAME)

    def _checked_offset(self) -> Array | str:
        if isinstance(self.time_offset, str):
            if self.time_offset.lower() != WALL:
                raise InputError(f'time_offset must be seconds or "{WALL}", not {self.time_offset!r}.')
            return WALL
        offsets = frozen(np.atleast_1d(np.array(self.time_offset, object)), "time_offset", (-1,))
        self._check_count(len(offsets), "time_offset")
        if (farthest := offsets[abs(offsets).argmax()]) and abs(farthest) > LATEST:
            raise InputError(f"time_offset is {farthest:g} s, far longer than light stays in a room{_hint(farthest)}.")
        return offsets

    def _check_count(self, count: int, name: str) -> None:
        if count not in (1, self.zones):
            raise InputError(f"{name} has {count} entries: give one for all zones, or one for each of {self.zones}.")


def _on_wall(points: Any, name: str) -> Array:
    checked = frozen(np.atleast_2d(np.array(points, object)), name, (-1, 3))
    if len(off := np.flatnonzero(abs(checked[:, 1]) > WALL_TOLERANCE)):
        raise InputError(f"{name} must lie on the wall, at y = 0, but point {off[0]} has y = {checked[off[0], 1]:g}.")
    return checked


def _check_duration(seconds: float, name: str) -> None:
    if not (isfinite(seconds) and seconds > 0):
        raise InputError(f"{name} must be a number of seconds above 0, not {seconds:g}.")
    if not SHORTEST <= seconds <= LONGEST:
        raise InputError(f"{name} is {seconds:g} s, in which light goes {seconds * LIGHT_SPEED:.3g} m{_hint(seconds)}.")


def _hint(number: float) -> str:
    written = [
        f"{number * 10.0**power:g} for {number:g} {unit}"
        for unit, power in TIME_UNITS.items()
        if SHORTEST <= abs(number) * 10.0**power <= LONGEST
    ]
    return ": give it in seconds" + (f", as in {' or '.join(written)}" if written else "")


def _checked_pulse(rows: Any) -> Array:
    pulse = frozen(rows, "The pulse", (-1, 2))
    if len(pulse) < 3 or (np.diff(pulse[:, 0]) <= 0).any() or pulse[:, 1].max() <= 0:
        raise InputError("The pulse needs at least three rising times, and a value above 0.")
    if (span := float(np.ptp(pulse[:, 0]))) > LATEST or span < SHORTEST:
        raise InputError(f"The pulse lasts {span:g} s{_hint(span)}.")
    return pulse
