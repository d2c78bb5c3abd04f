"""Raw data as the tracker takes them: single frames, their means, and frames at measured poses."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError

DEAD_GAIN = 0.1  # of the median: a pixel that responds less is masked, as dividing by it would only amplify noise
FRAMES_TO_FIND_STUCK = 8
FRAMES_TO_LEARN_NOISE = 20
LEFT_ALIGNED_PEAKS = tuple(2**16 - 2 ** (16 - bits) for bits in (8, 10, 12, 14))  # of fewer bits, shifted up to 16
MIN_REFERENCES = 3
MAX_REFERENCES = 60
SURVEY_ERROR = np.array([0.002] * 3 + [0.5] * 3)  # of a measured pose, in metres and degrees


class Pair(NamedTuple):
    """A frame with the laser on and one with it off. With no `off`, `on` is their difference already."""

    on: Array
    off: Array | None = None

    def difference(self) -> Array:
        # Converting first matters: unsigned counts wrap around.
        on = self.on.astype(np.float32)
        return on if self.off is None else on - self.off.astype(np.float32)


class Round(NamedTuple):
    """One frame of a scene with several laser spots: a pair for each in turn, or the reason why there is none."""

    pairs: tuple[Pair | str, ...]


class Histograms(NamedTuple):
    """One frame of a time-resolved sensor: photon counts by [zone, bin]. NaN marks a bin that is not to be used."""

    counts: Array


Frame = Pair | Round | Histograms


@dataclass(frozen=True, eq=False)
class Average:
    """The mean of many frames: the background, or the object held at a reference pose.

    That of rounds has an image for each spot, along a first axis.
    """

    difference: Array  # on minus off, or a time-resolved sensor's counts. NaN marks a bad value.
    ambient: Array | None  # the mean off frame
    count: int
    flicker: float | None = None  # how much on - off varies from pair to pair, as a share of the off frame
    variance: Array | None = None  # of each bin from frame to frame, if histograms are signed and so not Poisson's

    @classmethod
    def of(cls, pairs: Iterable[Frame], saturation: float | None = None) -> "Average":
        means = defaultdict[int, _Mean](_Mean)
        for frame in pairs:
            for spot, pair in enumerate(frame.pairs if isinstance(frame, Round) else [frame]):
                means[spot].add(pair)
        if not means:
            raise InputError("There is no pair of frames to average.")
        lost = [spot for spot, mean in means.items() if not mean.differences.count]
        if lost and len(means) > 1:
            raise InputError(f"Laser spot {lost[0] + 1} has no pair of frames to average.")
        return cls.stacked([mean.average(saturation) for mean in means.values()])

    @classmethod
    def stacked(cls, spots: Sequence["Average"]) -> "Average":
        """From that of each spot."""
        if len(spots) == 1:
            return spots[0]
        ambients = [spot.ambient for spot in spots if spot.ambient is not None]
        flickers = [spot.flicker for spot in spots if spot.flicker is not None]
        return cls(
            np.array([spot.difference for spot in spots]),
            np.array(ambients) if len(ambients) == len(spots) else None,
            min(spot.count for spot in spots),
            float(np.mean(flickers)) if flickers else None,
        )

    @property
    def spots(self) -> int:
        return len(self.difference) if self.difference.ndim == 3 else 1

    def of_spot(self, spot: int) -> "Average":
        if self.difference.ndim < 3:
            return self
        ambient = None if self.ambient is None else self.ambient[spot]
        return replace(self, difference=self.difference[spot], ambient=ambient)

    def times(self, powers: Array) -> "Average":
        """Under lasers that are so many times brighter, each spot's."""
        by_spot = powers.astype(np.float32)[:, None, None] * self.difference
        return replace(self, difference=by_spot.reshape(self.difference.shape))

    def as_pair(self) -> Pair:
        """For one spot."""
        return Pair(self.difference) if self.ambient is None else Pair(self.ambient + self.difference, self.ambient)


def mean_frame(frames: Iterable[Array]) -> Array:
    """The mean of flat or dark frames, with NaN for pixels that never change."""
    stack = _Stack()
    for frame in frames:
        stack.add(frame)
    if not stack.count:
        raise InputError("There is no frame to average.")
    return np.where(stack.stuck(), np.nan, stack.mean())


@dataclass(frozen=True, eq=False)
class Corrections:
    """What is known of the camera and the empty room. Every part is optional."""

    background: Average | None = None
    flat: Array | None = None  # the mean frame of an evenly lit wall
    dark: Array | None = None  # the mean frame with the lens capped
    mask: Array | None = None  # true for pixels to leave out
    saturation: float | None = None  # the count at which the sensor clips; found from the frames if not given

    def updated(self, other: "Corrections") -> "Corrections":
        """With each part that `other` has taken from there."""
        parts = {field.name: getattr(other, field.name) for field in fields(other)}
        return replace(self, **{name: part for name, part in parts.items() if part is not None})

    def of_spot(self, spot: int) -> "Corrections":
        return replace(self, background=self.background.of_spot(spot)) if self.background else self

    def check_spots(self, spots: int) -> None:
        if self.background and self.background.spots != spots:
            raise InputError(f"The background is for {self.background.spots} laser spot(s), but the scene has {spots}.")

    def check_shape(self, shape: tuple[int, ...]) -> None:
        background = self.background.of_spot(0).difference if self.background else None
        images = {"background": background, "flat frame": self.flat, "dark frame": self.dark, "mask": self.mask}
        for name, image in images.items():
            if image is not None and image.shape != shape:
                raise InputError(f"The {name} is {size_text(image.shape)}, but the frames are {size_text(shape)}.")

    @cached_property
    def gain(self) -> Array | None:
        """Each pixel's response, about 1, with NaN for dead ones."""
        if self.flat is None:
            return None
        response = self.flat if self.dark is None else self.flat - self.dark
        typical = np.nanmedian(response)
        if not typical > 0:
            raise InputError("The flat frame is no brighter than the dark frame: light the wall for it.")
        return np.where(response > DEAD_GAIN * typical, response / typical, np.nan).astype(np.float32)


@dataclass(frozen=True, eq=False)
class References:
    """The mean frame at each of a few measured poses."""

    poses: Array  # [reference, object, 6], as measured
    averages: Sequence[Average]
    corrections: Corrections  # those under which the references were recorded

    def check(self, tracked_objects: int, fewest: int = MIN_REFERENCES) -> None:
        count, objects = self.poses.shape[:2]
        if not fewest <= count <= MAX_REFERENCES:
            raise InputError(f"A reference needs {fewest} to {MAX_REFERENCES} different poses, but has {count}.")
        if objects != tracked_objects:
            raise InputError(f"The reference has {objects} object(s), but {tracked_objects} are tracked.")


def size_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape[::-1])) + " pixels"


def saturated(frame: Array, level: float | None) -> Array:
    """The pixels at `level` or above. With no level, those at a peak that looks like clipping."""
    if level is None:
        peak = float(np.fmax.reduce(frame, axis=None))
        at_peak = (frame == peak).sum()
        just_below = ((frame < peak) & (frame >= 0.999 * peak - 1)).sum()
        full_scale = (peak >= 255 and np.log2(peak + 1).is_integer()) or peak in LEFT_ALIGNED_PEAKS
        level = peak if full_scale or at_peak > 16 + 2 * just_below else np.inf
    return frame >= level


class _Mean:
    """An `Average` as it builds up."""

    def __init__(self) -> None:
        self.differences = _Stack()
        self._ons = _Stack()
        self._offs = _Stack()
        self._levels = list[float]()
        self._squares: Array | float = 0.0  # the sum of the histograms'

    def add(self, frame: Pair | Histograms | str) -> None:
        if isinstance(frame, Histograms):
            self.differences.add(frame.counts)
            self._squares = self._squares + np.square(frame.counts, dtype=float)
        elif not isinstance(frame, str):
            self.differences.add(difference := frame.difference())
            if frame.off is not None:
                self._ons.add(frame.on)
                self._offs.add(frame.off)
                self._levels.append(difference.mean())

    def average(self, saturation: float | None) -> Average:
        mean = self.differences.mean()
        count = self.differences.count
        if not self._offs.count:
            return Average(mean, None, count, variance=self._signed_variance())
        difference = np.where(self._ons.stuck() | saturated(self._ons.high, saturation), np.nan, mean)
        ambient = self._offs.mean()
        level = float(np.nanmean(ambient))
        flicker = float(np.std(self._levels) / level) if len(self._levels) >= 10 and level > 0 else np.nan
        return Average(difference, ambient, count, flicker if np.isfinite(flicker) else None)

    def _signed_variance(self) -> Array | None:
        stack = self.differences
        if not np.ndim(self._squares) or stack.count < FRAMES_TO_LEARN_NOISE or not (stack.low < 0).any():
            return None
        return np.maximum((self._squares - stack.total**2 / stack.count) / (stack.count - 1), 0)


class _Stack:
    """Running statistics of frames, in constant memory."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, frame: Array) -> None:
        if not self.count:
            self.total = np.zeros(frame.shape)
            self.low = frame.copy()
            self.high = frame.copy()
        elif frame.shape != self.total.shape:
            raise InputError(f"The frames differ in size: {size_text(self.total.shape)} and {size_text(frame.shape)}.")
        self.total += frame
        self.low = np.minimum(self.low, frame)
        self.high = np.maximum(self.high, frame)
        self.count += 1

    def mean(self) -> Array:
        return (self.total / self.count).astype(np.float32)

    def stuck(self) -> Array:
        constant = self.low == self.high
        # Where many pixels never change, the cause is a quiet or a simulated camera.
        return constant & (self.count >= FRAMES_TO_FIND_STUCK and constant.mean() < 0.1)
