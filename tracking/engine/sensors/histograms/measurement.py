"""From a frame of histograms to the window's values, with their noise.

Counts are Poisson's, but they may have been averaged or scaled, or have had their background taken off. So the variance
is a multiple of the counts, or else constant, and its size is read from how rough each histogram is. Where the empty
room has shown the noise of signed bins, that counts instead.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...frames import Corrections, Histograms
from ...jit import kernel
from .learned_noise import LearnedNoise
from .window import LEAST_VALUES, Window

CLIPPED_VARIANCE = 0.5 - 0.5 / np.pi  # what is left of a Gaussian's when it is clipped at its mean
# These are judgements.
MIN_GOOD_SHARE = 0.1  # of a frame's values, below which it is bad
SURELY_SOME = 50  # counts in the typical zone, beside which a zone with none is dead
POOLING = 30  # bins' worth of the other zones' roughness, in each zone's own
OUTLIER = 9.0  # times the variance. Roughness beyond that is the object's own light.


class Measurement(NamedTuple):
    values: Array
    noise: Array  # [zone, value]: variances, which are infinite for values that are left out
    usable: bytes  # which values those are not
    counts: Array  # [zone, bin], with time zero where the window has it


class Measurer:
    def __init__(self, window: Window, shape: tuple[int, ...], corrections: Corrections) -> None:
        self._window = window
        self._shape = shape
        self._mask = np.zeros(shape) if corrections.mask is None else np.where(corrections.mask, np.nan, 0.0)
        self._saturation = corrections.saturation or np.inf
        average = corrections.background
        self._is_subtracted = average is not None and not np.nan_to_num(average.difference).any()
        self._noise_factor = 1 + 1 / average.count if average and average.count else 1.0
        self._learned = LearnedNoise.of(average)
        self.background: Array | None = None  # [zone, bin]
        if average and not self._is_subtracted:
            try:
                self.background = self._aligned(average.difference.astype(np.float64))
            except BadFrameError as problem:
                raise InputError(f"The background cannot be used: {problem}.") from None
            self._mask += 0 * average.difference if not (window.clock and window.clock.each_zone) else 0
        self.background_values = None if self.background is None else self._windowed(self.background)[0]

    def measure(self, frame: Histograms) -> Measurement:
        counts = self._aligned(counts_of(frame, self._shape) + self._mask)
        if not (self._is_subtracted or counts.any(axis=1).all()):
            totals = np.nansum(counts, axis=1)
            counts[(totals == 0) & (np.median(totals) > SURELY_SOME)] = np.nan
        values, noise = self._windowed(counts)
        if self._learned:
            noise = np.where(noise < np.inf, self._learned.variances(values, self._window.merged), np.inf)
        elif self._is_subtracted and not (counts < 0).any() and 3 * (counts == 0).sum() > (counts > 0).sum():
            # Most bins hold no echo and were clipped at 0, so they are smoother than an echo's bins are noisy.
            noise /= CLIPPED_VARIANCE
        is_usable = noise < np.inf
        usable = np.count_nonzero(is_usable)
        if usable < max(MIN_GOOD_SHARE * values.size, LEAST_VALUES):
            raise BadFrameError(f"only {usable / values.size:.0%} of the bins that the object could reach are usable")
        if not (self._is_subtracted or values.any() or np.nan_to_num(counts).any()):
            raise BadFrameError("it holds no counts at all")
        return Measurement(values.ravel(), self._noise_factor * noise, is_usable.tobytes(), counts)

    def _windowed(self, counts: Array) -> tuple[Array, Array]:
        window = self._window
        return _measure(counts, window.starts, window.merged, window.zones.bins, self._saturation, self._is_subtracted)

    def _aligned(self, counts: Array) -> Array:
        return self._window.clock.aligned(counts) if self._window.clock else counts


def counts_of(frame: object, shape: tuple[int, ...]) -> Array:
    if not isinstance(frame, Histograms):
        raise InputError(f"A time-resolved scene takes each frame as Histograms, not as {type(frame).__name__}.")
    if (counts := np.asarray(frame.counts)).shape != shape:
        raise BadFrameError(f"the frame has {shape_text(counts.shape)}, not {shape_text(shape)}")
    return counts


def shape_text(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} zone(s) of {shape[1]} bins" if len(shape) == 2 else f"{len(shape)} axes"


@kernel
def _measure(
    counts: Array, starts: Array, merged: int, size: int, saturation: float, is_subtracted: bool
) -> tuple[Array, Array]:
    """The values and their variances."""
    values = np.zeros((len(counts), size))
    noise = np.full(values.shape, np.inf)
    is_whole = True
    lowest = highest = 0.0
    for zone in range(len(counts)):
        for i in range(min(size, (counts.shape[1] - starts[zone]) // merged)):
            total = 0.0
            for count in counts[zone, starts[zone] + i * merged : starts[zone] + (i + 1) * merged]:
                total += count if abs(count) < saturation else np.nan
            if np.isfinite(total):
                values[zone, i] = total
                noise[zone, i] = 0.0
                is_whole = is_whole and total == np.floor(total)
                lowest, highest = min(lowest, total), max(highest, total)
    is_constant = is_subtracted or lowest < -0.02 * highest
    least = 1e-6 * max(highest, -lowest, 1e-100)
    dispersions = _dispersions(counts, starts, merged * size, is_constant, least)
    for zone, row in enumerate(values):
        dispersion = max(dispersions[zone], 1.0 if is_whole and not is_constant else 0.0)
        for i in range(size):
            # The neighbours stand in for the expected count. The value itself would favour downward noise.
            around = max((row[max(i - 1, 0)] + row[min(i + 1, size - 1)]) / 2, row[i] / 2, dispersion)
            noise[zone, i] += dispersion * (merged if is_constant else around) + least**2
    return values, noise


@kernel
def _dispersions(counts: Array, starts: Array, span: int, is_constant: bool, least: float) -> Array:
    """For each zone: a bin's variance, over its counts unless it is constant. Fourth differences show it."""
    ratios = np.empty((len(counts), span))
    sizes = np.zeros(len(counts), np.int64)
    for zone in range(len(counts)):
        row = counts[zone, starts[zone] : starts[zone] + span]
        for i in range(len(row) - 4):
            rough = (row[i] + row[i + 4] - 4 * (row[i + 1] + row[i + 3]) + 6 * row[i + 2]) ** 2 / 70
            level = (row[i] + row[i + 4] + 16 * (row[i + 1] + row[i + 3]) + 36 * row[i + 2]) / 70
            if np.isfinite(rough) and (is_constant or level > least):
                ratios[zone, sizes[zone]] = rough if is_constant else rough / level
                sizes[zone] += 1
    pooled = np.inf
    totals, kept = np.zeros((2, len(counts)))
    for _ in range(5):
        for zone in range(len(counts)):
            limit = OUTLIER * (totals[zone] + POOLING * pooled) / (kept[zone] + POOLING)
            total = count = 0.0
            for i in range(sizes[zone]):
                total += ratios[zone, i] if ratios[zone, i] <= limit else 0.0
                count += 1.0 if ratios[zone, i] <= limit else 0.0
            totals[zone], kept[zone] = total, count
        pooled = totals.sum() / max(kept.sum(), 1)
    return (totals + POOLING * pooled) / (kept + POOLING)
