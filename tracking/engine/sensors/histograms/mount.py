"""How a multi-zone sensor faces its wall, from the wall's own return in each zone.

The sensor's axes are right, forward and up, as seen from behind it. The scene's origin is where the forward axis meets
the wall. Its z is up if the sensor's own horizontal edge is level, however it is turned or tilted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...scene import Box
from .pulses import stands_out, wall_pulse, wall_times
from .scene import LIGHT_SPEED, WALL, HistogramScene
from .window import clear_of_wall

SEARCH_FROM = 1  # the first bin while the wall is looked for
FEWEST_ZONES = 6  # that see the wall: twice a plane's unknowns
# These are judgements.
ROUGHEST = 0.02  # metres RMS by which the zones' ranges may differ from a plane's
STEEPEST = 55.0  # degrees between the axis and the wall's normal
LEAD = 2.5  # pulse widths that are recorded before the nearest zone's peak
MOST_OFFSET = 3.0  # bins by which the device's own distances may move the zero of range
LEAST_DEPTH = 0.2  # metres of room for an object
HALF_SIZE = (1.0, 0.6)  # metres along x and z, of the volume that is suggested
MOST_MOVE = 0.03  # metres that the sensor may have moved since the wall was found


@dataclass(frozen=True, eq=False)
class Mount:
    directions: Array  # [zone, (right, up)]: tangents
    peaks: Array  # the bin of each zone's wall return, counted from the pulse. NaN where there is none.
    heights: Array  # of those peaks
    pulse_width: float  # in bins
    bin_width: float  # seconds
    bins: int  # in a frame
    offset: float = 0.0  # metres that are added to each range

    @classmethod
    def found_in(cls, counts: Array, directions: Array, bin_width: float, distances: Array | None = None) -> Self:
        """From the mean of frames that begin at SEARCH_FROM, and the device's own `distances` if it gives any."""
        peaks = _peaks(counts)
        seeing = np.flatnonzero(np.isfinite(peaks))
        bin_range = bin_width * LIGHT_SPEED / 2
        if len(seeing) < max(FEWEST_ZONES, 0.75 * len(counts)):
            raise InputError(
                f"Only {len(seeing)} of the {len(counts)} zones see a wall. Aim the sensor at a bare, light wall "
                f"within {0.6 * counts.shape[1] * bin_range:.1f} m, and take any film off its window."
            )
        width = float(np.median([wall_pulse(counts[zone], peaks[zone], counts.shape[1])[0].width for zone in seeing]))
        heights = np.nan_to_num(counts[np.arange(len(counts)), np.nan_to_num(peaks).round().astype(int)])
        mount = cls(directions, peaks + SEARCH_FROM, heights, width, bin_width, counts.shape[1])
        if distances is not None:
            mount = mount._zeroed_by(distances)
        mount._check()
        return mount

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> Self:
        arrays = {name: np.array(table[name], float) for name in ("directions", "peaks", "heights")}
        values: dict[str, Any] = table | arrays
        return cls(**values)

    def as_table(self) -> dict[str, Any]:
        """For JSON, in which None stands for NaN."""
        table: dict[str, Any] = {"directions": self.directions.tolist(), "heights": self.heights.tolist()}
        table["peaks"] = [peak if np.isfinite(peak) else None for peak in self.peaks.tolist()]
        return table | {name: getattr(self, name) for name in ("pulse_width", "bin_width", "bins", "offset")}

    @property
    def bin_range(self) -> float:
        """Metres of distance in a bin."""
        return self.bin_width * LIGHT_SPEED / 2

    @property
    def ranges(self) -> Array:
        return self.peaks * self.bin_range + self.offset

    @property
    def distance(self) -> float:
        """To the wall, along the sensor's axis."""
        return float(1 / self._plane[1])

    @property
    def turn(self) -> float:
        """Degrees between the sensor's axis and the wall's normal."""
        return float(np.degrees(np.arccos(self._plane[1] / np.linalg.norm(self._plane))))

    @property
    def residual(self) -> float:
        """The RMS of the ranges from the plane's."""
        return float(np.sqrt(np.nanmean(self._misfits**2)))

    @property
    def wall_points(self) -> Array:
        hits = self._rays / (self._rays @ self._plane)[:, None]
        return (self._in_scene(hits) * [1, 0, 1]).round(4) + 0.0

    @property
    def position(self) -> Array:
        """Of the sensor, in the scene."""
        return self._in_scene(np.zeros(3))

    @property
    def first_bin(self) -> int:
        """For tracking: as late as leaves the wall's return whole, which is time zero."""
        return max(int(np.nanmin(self.peaks) - LEAD * self.pulse_width - 1), SEARCH_FROM)

    @property
    def depths(self) -> tuple[float, float]:
        """The distances from the wall at which the typical zone can see an echo."""
        nearest = clear_of_wall(2 * self.pulse_width * self.bin_range) / 2
        bins_left = self.first_bin + self.bins - np.nanmedian(self.peaks) - self.pulse_width
        return nearest, float(bins_left * self.bin_range)

    def usual_volume(self) -> Box:
        """About the mirror image of the sensor's place, since a sensor is turned towards the hidden side."""
        across, up = HALF_SIZE
        middle = -self.position[0]
        nearest, farthest = self.depths
        return Box(np.round([middle - across, 0.8 * nearest, -up], 1), np.round([middle + across, farthest, up], 1))

    def scene(self, volume: Box | None = None) -> HistogramScene:
        return HistogramScene(self.wall_points, self.bin_width, WALL, volume or self.usual_volume())

    def check_unmoved(self, counts: Array) -> None:
        """Against a frame that begins at `first_bin`."""
        now = replace(self, peaks=_peaks(counts) + self.first_bin)
        is_seen = np.isfinite(now.peaks).sum() >= FEWEST_ZONES
        # The origin moves with the sensor's axis, so a turn about the vertical shows only in the sensor's own place.
        if not (is_seen and np.linalg.norm(now.position - self.position) < MOST_MOVE):
            raise InputError(
                "The wall is not where it was found: the sensor has moved, or something stands in its view. "
                "Clear the view, or find the wall again."
            )

    @cached_property
    def _rays(self) -> Array:
        rays = np.insert(self.directions, 1, 1.0, axis=1)
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)

    @cached_property
    def _plane(self) -> Array:
        """The p for which p · x = 1 on the wall. Weighted by the range squared, the misfit is that of the ranges."""
        seeing = np.isfinite(self.peaks)
        ranges = self.ranges[seeing]
        return np.linalg.lstsq(self._rays[seeing] * ranges[:, None] ** 2, ranges)[0]

    @property
    def _misfits(self) -> Array:
        return self.ranges - 1 / (self._rays @ self._plane)

    def _in_scene(self, points: Array) -> Array:
        into_room = -self._plane / np.linalg.norm(self._plane)
        up = np.cross(into_room, [1.0, 0, 0])
        up /= np.linalg.norm(up)
        return (points - [0, self.distance, 0]) @ np.array([np.cross(into_room, up), into_room, up]).T

    def _zeroed_by(self, distances: Array) -> Self:
        """Devices state a distance along the ray or along the axis. The wrong reading differs from zone to zone."""
        readings = [
            (ranges - self.ranges)[np.isfinite(self.peaks)] for ranges in (distances, distances / self._rays[:, 1])
        ]
        offset = float(np.median(min(readings, key=lambda differences: np.ptp(np.quantile(differences, [0.25, 0.75])))))
        return replace(self, offset=offset) if abs(offset) < MOST_OFFSET * self.bin_range else self

    def _check(self) -> None:
        if self.residual > ROUGHEST:
            zone = int(np.nanargmax(abs(self._misfits)))
            raise InputError(
                f"The sensor does not see one flat wall: zone {zone} is {100 * abs(self._misfits[zone]):.0f} cm off "
                "the plane. Clear its view of the floor, corners, furniture and people."
            )
        if self.turn > STEEPEST:
            raise InputError(f"The sensor is turned {self.turn:.0f}° from the wall: turn it to {STEEPEST:g}° or less.")
        if self.depths[1] < self.depths[0] + LEAST_DEPTH:
            raise InputError("The histograms end too soon after the wall for any echo: give the sensor more bins.")


def _peaks(counts: Array) -> Array:
    """NaN also for a zone whose highest bin is only noise."""
    try:
        peaks = wall_times(counts)
    except BadFrameError:
        return np.full(len(counts), np.nan)
    return np.where(stands_out(counts), peaks, np.nan)
