"""What frames show of the laser's light. Nothing here expects one pair to look like the next: spots take turns."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracking.engine import InputError, Pair
from tracking.engine.arrays import Array
from tracking.engine.images import downsample

from ..stacks import MISSING, Stack

SAMPLE = 128  # pixels along each side, at least
BLOCKS = 8  # along an image's shorter side
PLAIN = 4.0  # a pattern of up to this many times the noise is none
PAIRS_SEEN = 12  # whole rounds of one to four spots
# The standard error of a ratio of two noises, times the root of the number of pixels in all their frames. A noise
# from neighbouring pixels has 0.87, and a ratio, a median and frames that count twice each add to that.
NOISE_RATIO_ERROR = 1.9
NOISE_OVER_QUANTILE = 1 / 1.645  # for a Gaussian's size, at 90%


def legible(value: float) -> str:
    """Counts, as text. A 16-bit camera and a histogram both pass 10,000, where `g` would turn to powers of ten."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def sampled(frame: Array, side: int = SAMPLE) -> Array:
    step = max(min(frame.shape) // side, 1)
    return frame[::step, ::step]


def noise_of(image: Array) -> float:
    """From neighbouring pixels, as light is smooth. Outliers are cut, but not at a median, which rounding can zero."""
    steps = abs(np.diff(image.astype(np.float32), axis=1))
    if not (steps := steps[np.isfinite(steps)]).size:
        return 0.0
    reach = max(5 * NOISE_OVER_QUANTILE * float(np.quantile(steps, 0.9)), float(np.quantile(steps, 0.99)))
    return float(np.sqrt(np.mean(np.square(steps[steps <= reach], dtype=float)) / 2))


def thumbnail(image: Array) -> Array:
    return downsample(image, max(min(image.shape) // BLOCKS, 1))


def pattern(frame: Array, other: Array) -> float:
    """How unlike the two are, over their noise. Flicker only scales a frame, so this is the laser's light alone."""
    difference = frame.astype(np.float32) - other
    change, room = thumbnail(difference).ravel(), thumbnail(other).ravel()
    if (known := np.isfinite(change + room)).sum() < BLOCKS:
        return 0.0
    change, room = change[known], room[known] - room[known].mean()
    rest = change - change.mean() - room * (change @ room) / (room @ room or 1)
    noise = noise_of(difference) / max(min(frame.shape) // BLOCKS, 1)
    return float(rest.std() / max(noise, 1e-6 * float(abs(change).max()), 1e-30))


class Survey(NamedTuple):
    """A few numbers for each frame of a stack. They are NaN for one that cannot be read."""

    levels: Array
    peaks: Array
    at_peak: Array  # the share of the pixels. 1 for a frame that is the same all over.

    @classmethod
    def of(cls, stack: Stack, indices: Iterable[int], first: Array) -> "Survey":
        def figures(index: int) -> tuple[float, float, float]:
            try:
                frame = like_first(stack, index, first)
            except InputError:  # its pair says why
                return np.nan, np.nan, np.nan
            if frame.shape != first.shape:
                return np.nan, np.nan, np.nan
            sample = sampled(frame)
            if not (sample := sample[np.isfinite(sample)] if frame.dtype.kind == "f" else sample).size:
                return np.nan, np.nan, 1
            return sample.mean(dtype=float), (peak := sample.max()), np.count_nonzero(sample == peak) / sample.size

        return cls(*np.fromiter(map(figures, indices), (float, 3)).T)

    def taken(self, numbers: Array) -> "Survey":
        return Survey(*(np.where(numbers == MISSING, np.nan, own[numbers]) for own in self))

    @property
    def clipped(self) -> Array:
        """The share of each frame's pixels that lie at the whole stack's highest value."""
        top = np.fmax.reduce(self.peaks, axis=None)
        return np.where((self.peaks == top) & (top > np.fmin.reduce(self.levels, axis=None)), self.at_peak, 0)

    @property
    def blank(self) -> Array:
        """Frames that were never exposed. Made-up data may have nothing but black as every off frame."""
        flat = (self.at_peak == 1) & (self.clipped < 1)
        if not flat.any():
            return flat
        padded = np.pad(flat, 1)
        alone, beside_light = flat & ~padded[:-2] & ~padded[2:], flat & ~np.append(True, flat[:-1])
        return flat & ~(alone | beside_light) if 2 * alone.sum() >= (~flat).sum() > 0 else flat


def like_first(stack: Stack, index: int, first: Array) -> Array:
    if ((frame := stack.frame(index)).itemsize == 1) != (first.itemsize == 1):
        raise InputError(
            f"{stack.name}: Frame {index} has {8 * frame.itemsize} bits, but the first has {8 * first.itemsize}."
        )
    return frame


@dataclass(frozen=True, eq=False)
class Look:
    """What a few pairs show on average, in counts."""

    light: Array  # a thumbnail of on minus off
    ambient: Array | None  # and of the off frames
    mean_off: Array | None  # the same, pixel by pixel
    noise: float  # of a pixel of on minus off
    step: float  # the greatest power of two that divides the counts, or 0 if they are not whole numbers
    depth: str
    floored: float  # the share of the pixels that are cut off at their lowest value: in the off frames, if any
    noise_growth: float  # the share by which the on frames have more noise than the off frames, or NaN
    noise_growth_error: float  # its standard error

    @classmethod
    def of(cls, pairs: Sequence[Pair]) -> "Look":
        ons, offs = [own.on for own in pairs], [own.off for own in pairs if own.off is not None]
        lights = [own.difference() for own in pairs]
        with warnings.catch_warnings(action="ignore"):  # of pixels that are NaN throughout
            return cls(
                np.nanmean([thumbnail(own) for own in lights], axis=0),
                np.nanmean([thumbnail(own) for own in offs], axis=0) if offs else None,
                np.nanmean(offs, axis=0) if offs else None,
                float(np.median([noise_of(own) for own in lights])),
                _step([*ons, *offs]),
                f"{8 * ons[0].itemsize}-bit {'floats' if ons[0].dtype.kind == 'f' else 'counts'}",
                float(np.median([_floored(own) for own in offs] or [_zeros(own) for own in ons])),
                *_noise_growth(ons, offs),
            )


def mean_of(image: Array) -> float:
    known = image[np.isfinite(image)]
    return float(known.mean()) if known.size else 0.0


def _step(frames: Sequence[Array]) -> float:
    if any(own.dtype.kind == "f" and (np.nan_to_num(own) % 1).any() for own in frames):
        return 0
    # A pixel at full scale may have all its bits set.
    bits = int(
        np.bitwise_or.reduce([np.bitwise_or.reduce(own[own < np.fmax.reduce(own, None)].astype(int)) for own in frames])
    )
    return bits & -bits


def _floored(off: Array) -> float:
    """In a dark room, noise alone reaches the floor, and that does no harm."""
    floor = float(np.fmin.reduce(off, axis=None))
    return (
        float(np.mean(off == floor))
        if mean_of(off) - floor > 3 * max(noise_of(off), 1 * (off.dtype.kind != "f"))
        else 0.0
    )


def _zeros(difference: Array) -> float:
    """ImageJ, OpenCV and MATLAB subtract unsigned counts with a floor at 0."""
    return float(np.mean(difference == 0)) if difference.dtype.kind == "u" and difference.any() else 0.0


def _noise_growth(ons: Sequence[Array], offs: Sequence[Array]) -> tuple[float, float]:
    """And its standard error. It is of the pixels that clip in neither, since clipping hides noise."""
    if len(offs) < 2:
        return np.nan, np.nan
    frames = np.array([ons, offs], np.float32)
    low = np.nanmin(frames, axis=(2, 3), keepdims=True)
    high = np.nanmax(frames, axis=(2, 3), keepdims=True)
    is_inside = ((frames > low) & (frames < high)).all(axis=(0, 1))
    changes = np.where(is_inside, np.diff(frames, axis=1), np.nan)
    on, off = (np.median([noise_of(change) for change in side]) for side in changes)
    if not off:
        return np.nan, np.nan
    return float(on / off - 1), NOISE_RATIO_ERROR / float(np.sqrt(is_inside.sum() * (len(offs) - 1)))
