"""The instrument's response: as it is given, or as the wall's own return shows it. Times are in the sensor's bins."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...arrays import Array
from ...backends.transient.base import PulseTable
from ...errors import BadFrameError
from .scene import HistogramScene

FAINT = 0.003  # of the peak: where a pulse is cut off (judgement)
CELLS_A_WIDTH = 5  # at this spacing, the table's spline is within 0.2% of a Gaussian pulse
MOST_CELLS = 8  # for each value
SIGMAS_A_WIDTH = 2.355  # a Gaussian's width at half height
BOX_WIDTH = SIGMAS_A_WIDTH / 12**0.5  # that of the Gaussian with the variance of a unit box
WALL_SHARE = 0.3  # of a zone's highest count (judgement). The wall comes first, but a retroreflector can outshine it.
WALL_CONTRAST = 3.0  # the least by which the wall's return stands above the zone's median (judgement)
ABOVE_NOISE = 20.0  # the same, over the typical step from bin to bin (judgement)


class Pulse(NamedTuple):
    shape: Callable[[Array], Array]  # the share of the light that a bin takes, by the time of its middle
    start: float
    end: float
    width: float  # at half height


def stated_pulse(scene: HistogramScene) -> Pulse:
    """With none stated, it is one bin wide."""
    if scene.pulse is not None:
        return sampled_pulse(scene.pulse[:, 0] / scene.bin_width, scene.pulse[:, 1])
    sigma = (scene.pulse_width or scene.bin_width) / scene.bin_width / SIGMAS_A_WIDTH
    reach = 0.5 + 3.4 * sigma
    width = max(float(np.hypot(SIGMAS_A_WIDTH * sigma, BOX_WIDTH)), 1)
    return Pulse(lambda times: ndtr((times + 0.5) / sigma) - ndtr((times - 0.5) / sigma), -reach, reach, width)


def sampled_pulse(times: Array, values: Array) -> Pulse:
    """Each value stands for the step between two times. If that is less than a bin, a bin has yet to add them up."""
    from scipy.interpolate import CubicSpline  # slow to import

    bright = np.flatnonzero(values > FAINT * values.max())
    kept = slice(max(bright[0] - 1, 0), bright[-1] + 2)
    times = times[kept]
    # A spline through the roots follows a steep edge with no dip below 0.
    root = CubicSpline(times, np.sqrt(np.maximum(values[kept], 0)))
    fine, step = np.linspace(times[0], times[-1], 2000, retstep=True)
    curve = root(fine) ** 2
    # The variances of boxes add, so this box and the step together blur as one bin does.
    box = np.sqrt(max(1 - np.median(np.diff(times)) ** 2, step**2))
    share_before = (curve.cumsum() - curve / 2) / curve.sum()

    def binned(at: Array) -> Array:
        return (np.interp(at + box / 2, fine, share_before) - np.interp(at - box / 2, fine, share_before)) / box

    width = np.hypot(step * (curve > curve.max() / 2).sum(), BOX_WIDTH * box)
    return Pulse(binned, times[0] - box / 2, times[-1] + box / 2, max(float(width), 1))


def wall_times(counts: Array) -> Array:
    """Where the wall's own return peaks in each zone, or NaN in a zone that does not show it."""
    filled = np.nan_to_num(counts, nan=0, posinf=0, neginf=0)
    highest = filled.max(axis=1, keepdims=True)
    tops = ((filled[:, 1:-1] > WALL_SHARE * highest) & (filled[:, 1:-1] > filled[:, 2:])).argmax(axis=1) + 1
    # Noise makes small peaks on a slow rise, so the true one is the highest before the counts have halved again.
    later = np.arange(counts.shape[1]) >= tops[:, None]
    so_far = np.maximum.accumulate(filled * later, axis=1)
    tops = np.where(np.logical_or.accumulate(later & (filled < so_far / 2), axis=1), 0, so_far).argmax(axis=1)
    tops = tops.clip(1, counts.shape[1] - 2)
    before, at, after = (np.sqrt(np.maximum(filled[range(len(tops)), tops + side], 0)) for side in (-1, 0, 1))
    typical = np.maximum(np.median(filled, axis=1), 0)
    plain = (at**2 > WALL_CONTRAST * typical) & (2 * at > before + after) & (at >= before)
    if not plain.any():
        raise BadFrameError('no zone shows the wall\'s own return, which time_offset = "wall" needs')
    return np.where(plain, tops + (before - after) / np.where(plain, 2 * (before - 2 * at + after), 1), np.nan)


def stands_out(counts: Array) -> Array:
    """Whether each zone's highest bin is more than noise."""
    filled = np.nan_to_num(counts, posinf=0, neginf=0)
    return filled.max(axis=1) > ABOVE_NOISE * np.quantile(abs(np.diff(filled)), 0.4, axis=1)


def wall_pulse(counts: Array, peak: float, longest: float) -> tuple[Pulse, float]:
    """One zone's wall return, up to `longest` bins after its peak: as a pulse, and its counts in all."""
    top = round(peak)
    counts = np.nan_to_num(counts)
    above = counts - np.quantile(counts[: top + 1] if top > 8 else counts, 0.2)
    ends = np.flatnonzero(above < FAINT * above[top])
    first = max(ends[ends < top], default=0)
    last = min([*ends[ends > top], top + max(int(longest), 2), len(counts) - 1])
    return sampled_pulse(np.arange(first, last + 1) - peak, above[first : last + 1]), float(above[first:last].sum())


def pulse_table(pulses: Sequence[Pulse], merged: int) -> PulseTable:
    """For values that are each the sum of `merged` bins."""
    cells = int(np.clip(np.ceil(CELLS_A_WIDTH * merged / min(pulse.width for pulse in pulses)), 1, MOST_CELLS))
    lead = int(np.ceil(max(max(-pulse.start for pulse in pulses), 0) / merged + 0.5))
    length = lead + int(np.ceil(max(max(pulse.end for pulse in pulses), 0) / merged + 2.5))
    times = merged * (np.arange(length) - lead - np.arange(cells)[:, None] / cells)
    times = times + (np.arange(merged) - (merged - 1) / 2)[:, None, None]
    step = merged / cells

    def taps(pulse: Pulse) -> Array:
        # A B-spline smooths its coefficients by (1, 6, 1) / 8, which this undoes to first order.
        return (1.25 * pulse.shape(times) - (pulse.shape(times - step) + pulse.shape(times + step)) / 8).sum(axis=0)

    return PulseTable(np.array([taps(pulse) for pulse in pulses]), lead)
