"""Following a time zero that drifts or jumps, by the wall's own return.

Each zone's return is matched to that of an example frame, with a free shift and a free gain. Times are in bins.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError
from ...jit import kernel
from .pulses import WALL_CONTRAST, WALL_SHARE, stands_out, wall_times
from .scene import LIGHT_SPEED, HistogramScene

MOVED = "the sensor has moved"
# These are judgements.
REACH = 1.5  # pulse widths on each side of the peak that are matched
ALIKE = 0.8  # the least share of a return's energy that the example must explain
NEGLIGIBLE = 0.02  # pulse widths of drift, which the error bars cover
MOST_TURN = 1.5  # degrees. At 1 m that moves the wall points by 2.6 cm.
FEWEST_FOR_TURN = 9  # zones


@dataclass(frozen=True, eq=False)
class WallClock:
    example: Array  # [zone, bin]
    peaks: Array  # of the example, with NaN in a zone that shows no return
    width: float  # of the pulse
    each_zone: bool  # whether each zone has a time zero of its own. If not, they all drift together.
    trends: Array | None  # [zone, (1, x, z)]: the shifts when the sensor moves back, and when it turns by a radian

    @classmethod
    def of(cls, scene: HistogramScene, example: Array, zeros: Array, width: float) -> "WallClock | None":
        """None if the scene states its time zero, and the wall's return is not there to check it by."""
        example = example.astype(np.float64)
        peaks = wall_times(example) if scene.is_timed_by_wall else _peaks_near(example, zeros, width)
        if not scene.is_timed_by_wall and np.isfinite(peaks).mean() <= 0.5:
            return None
        trends = None
        if scene.laser_points is None and scene.zones >= FEWEST_FOR_TURN:
            offsets = (scene.wall_points - scene.wall_points.mean(axis=0))[:, ::2]
            trends = np.column_stack([np.ones(scene.zones), 2 * offsets / (scene.bin_width * LIGHT_SPEED)])
        return cls(example, peaks, width, scene.is_timed_by_wall, trends)

    def aligned(self, counts: Array) -> Array:
        """With time zero where the example has it. A zone whose time is not known becomes NaN."""
        shifts, doubts = self._shifts(counts)
        found = np.isfinite(shifts)
        if not self.each_zone and 2 * found.sum() <= np.isfinite(self.peaks).sum():
            raise BadFrameError("the wall's own return has left its place, so time zero is not known")
        if not found.any():
            raise BadFrameError("no zone's return from the wall has the shape that it had at first")
        self._check_turn(shifts, found)
        if self.each_zone:
            return _shifted(counts, shifts)
        drift = np.median(shifts[found])
        if abs(drift) < max(NEGLIGIBLE * self.width, 3 * np.median(doubts[found]) / np.sqrt(found.sum())):
            return counts
        return _shifted(counts, np.full(len(counts), drift))

    def _shifts(self, counts: Array) -> tuple[Array, Array]:
        """How much later than in the example each zone's return comes, and the standard deviation of that."""
        reach = max(REACH * self.width, 3.0)
        shifts, doubts = _matched(counts, self.example, self.peaks, reach, np.zeros(len(counts)))
        lost = np.isnan(shifts) & np.isfinite(self.peaks)
        if lost.any():
            with suppress(*([] if self.each_zone else [BadFrameError])):
                starts = np.where(lost, wall_times(counts) - self.peaks, shifts)
                shifts, doubts = _matched(counts, self.example, self.peaks, reach, starts)
        return shifts, doubts

    def _check_turn(self, shifts: Array, found: Array) -> None:
        """A drift delays all zones alike. Delays that slope across the wall mean that the wall points are others."""
        if self.trends is None or found.sum() < FEWEST_FOR_TURN or np.ptp(shifts[found]) < NEGLIGIBLE * self.width:
            return
        trends = self.trends[found]
        slopes = np.linalg.lstsq(trends, shifts[found])[0]
        turn = np.degrees(np.hypot(*slopes[1:]))
        is_a_slope = np.var(shifts[found] - trends @ slopes) < 0.2 * np.var(shifts[found])
        if is_a_slope and turn > MOST_TURN:
            raise BadFrameError(f"{MOVED}: the wall's own return shows a turn of over {MOST_TURN:g}°")


def _peaks_near(example: Array, zeros: Array, width: float) -> Array:
    """The bin of each zone's wall return, if a plain one lies at time zero. Half of it may be cut off."""
    peaks = np.full(len(example), np.nan)
    near = int(np.ceil(width))
    for zone, (row, zero) in enumerate(zip(np.nan_to_num(example), zeros, strict=True)):
        first = max(round(zero) - near, 0)
        if not -0.5 <= zero < len(row) - 4 * near - 3:
            continue
        top = first + int(row[first : round(zero) + near + 1].argmax())
        if row[top] > max(WALL_SHARE * row.max(), WALL_CONTRAST * np.median(row), 2 * row[top + 2 * near + 1]):
            peaks[zone] = top
    return np.where(stands_out(example), peaks, np.nan)


@kernel
def _between(row: Array, place: float) -> tuple[float, float]:
    """The value and its slope, by Catmull and Rom's cubic. They are NaN beyond the first and the last bin."""
    last = len(row) - 1
    if not -0.5 <= place <= last + 0.5:
        return np.nan, np.nan
    whole = int(np.floor(place))
    t = place - whole
    a, b = row[max(whole - 1, 0)], row[max(whole, 0)]
    c, d = row[min(whole + 1, last)], row[min(whole + 2, last)]
    square = 2 * a - 5 * b + 4 * c - d
    cube = 3 * (b - c) + d - a
    return b + t * (c - a + t * (square + t * cube)) / 2, (c - a + t * (2 * square + 3 * t * cube)) / 2


@kernel
def _shifted(counts: Array, shifts: Array) -> Array:
    """Each zone's counts from `shift` bins later."""
    out = np.empty(counts.shape)
    for zone in range(len(counts)):
        for i in range(counts.shape[1]):
            out[zone, i] = _between(counts[zone], i + shifts[zone])[0]
    return out


@kernel
def _matched(counts: Array, example: Array, peaks: Array, reach: float, starts: Array) -> tuple[Array, Array]:
    """Gauss-Newton on Σ (counts(i + shift / 2) − gain · example(i − shift / 2))², for the part of a bin in the shift.

    Both are interpolated alike, so the cubic's own errors cancel.
    """
    shifts = np.full(len(counts), np.nan)
    doubts = np.full(len(counts), np.nan)
    last = counts.shape[1] - 1
    for zone in range(len(counts)):
        shift = starts[zone]
        if not np.isfinite(shift + peaks[zone]):
            continue
        for _ in range(12):
            whole = np.round(shift)
            half = (shift - whole) / 2
            sums = np.zeros((3, 3))  # of the products of the frame, the example and the slope by the shift
            used = 0
            for i in range(int(np.ceil(peaks[zone] - reach)), int(peaks[zone] + reach) + 1):
                if not (0 <= i <= last and 0 <= i + whole <= last):
                    continue
                seen, slope = _between(counts[zone], i + whole + half)
                known = _between(example[zone], i - half)[0]
                if np.isfinite(seen + known):
                    used += 1
                    for j, first in enumerate((seen, known, slope)):
                        for k, second in enumerate((seen, known, slope)):
                            sums[j, k] += first * second
            if used < 3 or not (sums[0, 1] > 0 and sums[1, 1] > 0):
                break
            # What the gain can explain is taken out.
            misfit = sums[0, 0] - sums[0, 1] ** 2 / sums[1, 1]
            gradient = sums[0, 2] - sums[0, 1] * sums[1, 2] / sums[1, 1]
            curvature = sums[2, 2] - sums[1, 2] ** 2 / sums[1, 1]
            if not curvature > 0:
                break
            step = min(max(-gradient / curvature, -reach / 4), reach / 4)
            shift += step
            is_alike = misfit < (1 - ALIKE) * sums[0, 0] and abs(shift - starts[zone]) < reach / 2
            shifts[zone] = shift if is_alike else np.nan
            doubts[zone] = np.sqrt(max(misfit, 0) / (used - 2) / curvature)
            if abs(step) < 1e-3:
                break
    return shifts, doubts
