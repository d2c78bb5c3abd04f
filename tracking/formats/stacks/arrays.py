"""Arrays as stacks. No array says which of its axes is time, so that is found from its shape and its content."""

import warnings
from collections.abc import Mapping
from math import prod
from posixpath import basename

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from .base import Stack, Wanted
from .histograms import open_histograms
from .variables import Slices, Stored, Variable, long_axes
from .ytal import YtalCapture, is_ytal

SMALLEST_SIDE = 8  # pixels
PROBE = 24  # values along each axis
CLEARLY = 4.0
ODD_ASPECT = 2.5


def open_variables(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    if is_ytal(variables):
        if wanted.zones is None:
            raise InputError("It is a y-tal capture, which is time-resolved: its scene needs [histograms].")
        return YtalCapture(name, variables)
    return (_open_images if wanted.zones is None else open_histograms)(name, variables, wanted)


def _open_images(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    """The array that is named for the stack, or the two named on and off, or else the only one with images."""
    images = {key: own for key, own in variables.items() if _holds_images(own.stored)}
    named = {word: [own for key, own in images.items() if basename(key).lower() == word] for word in ("on", "off")}
    chosen = [own for key, own in images.items() if basename(key).lower() == wanted.stem]
    if not chosen and all(len(own) == 1 for own in named.values()):
        return Interleaved(*(ArrayStack(name, own[0], wanted) for own in named.values()))
    chosen = chosen or [own for own in images.values() if len(long_axes(own.stored)) > 2] or list(images.values())
    if not chosen:
        raise InputError(
            "It holds no array of images: save the frames as one array of real numbers, in no struct or cell."
        )
    if len(chosen) > 1:
        raise InputError(f"It holds several arrays, {', '.join(list(images)[:6])}: name the right one {wanted.stem}.")
    return ArrayStack(name, chosen[0], wanted)


class ArrayStack(Stack):
    may_be_transposed = True

    def __init__(self, name: str, variable: Variable, wanted: Wanted) -> None:
        super().__init__(name)
        self._stored, self._by_columns = variable.stored, variable.by_columns
        self._axes = long_axes(variable.stored)
        limits.check_bytes(prod(self._stored.shape) * self._stored.dtype.itemsize, limits.UNPACKED_BYTES, "split it")
        self._time = self._time_axis(variable, wanted) if len(self._axes) > 2 else None
        limits.check_pixels(*self._frame_shape(self._time))
        self._per_step = 2 if self._channels(self._time) == 2 else 1  # an axis of two is on and off
        self._slices = Slices(self._stored, self._time)
        self._keep_whole_frames(self._per_step * len(self._slices))

    def _time_axis(self, variable: Variable, wanted: Wanted) -> int:
        ends = [self._axes[0], self._axes[-1]][:: -1 if variable.by_columns != variable.time_last else 1]
        possible = [axis for axis in ends if self._can_be_time(axis)]
        if not possible:
            shape = " × ".join(map(str, self._stored.shape[:: -1 if self._by_columns else 1]))
            raise InputError(f"Its array is {shape}: save it as frames × rows × columns.")
        possible = [axis for axis in possible if self._frame_shape(axis) == wanted.shape] or possible
        if len(possible) == 1:
            return possible[0]
        usual, other = possible
        swings = self._alternation(possible)
        if swings[1] > swings[0]:
            return other
        if not swings[0] and _aspect(self._frame_shape(usual)) > max(ODD_ASPECT, _aspect(self._frame_shape(other))):
            height, width = self._frame_shape(usual)
            self.warn(
                f"It is read as {self._stored.shape[usual]} frames of {width} × {height} pixels. If that is wrong, "
                f"make the frames its {'last' if variable.time_last else 'first'} axis."
            )
        return usual

    def _can_be_time(self, axis: int) -> bool:
        sizes = [self._stored.shape[own] for own in self._axes if own != axis]
        if min(self._frame_shape(axis)) < SMALLEST_SIDE or len(sizes) > 3 or self._channels(axis) > 4:
            return False
        far_end = sizes[-1] if axis == self._axes[0] else sizes[0]
        return far_end != 2  # on and off as the slowest axis would pass for a narrow image

    def _channels(self, time: int | None) -> int:
        sizes = [self._stored.shape[own] for own in self._axes if own != time]
        return min(sizes) if len(sizes) > 2 else 1

    def _frame_shape(self, time: int | None) -> tuple[int, int]:
        sizes = [self._stored.shape[own] for own in self._axes if own != time]
        if len(sizes) > 2:
            sizes.remove(min(sizes))
        return (sizes[1], sizes[0]) if self._by_columns else (sizes[0], sizes[1])

    def _alternation(self, axes: list[int]) -> list[float]:
        """Along each axis, how far the brightness swings up and down in turn, as the laser makes it. 0 if not."""
        shape, middle = self._stored.shape, self._axes[1]
        starts = [max(size - PROBE, 0) // 2 * (axis == middle) for axis, size in enumerate(shape)]
        for size in (PROBE, 8, 4, 3):  # a file that is cut off may have fewer
            try:
                corner = self._stored[tuple(slice(start, start + size) for start in starts)].astype(float)
                break
            except (EOFError, OSError):
                continue
        else:
            return [0.0] * len(axes)
        swings = []
        with warnings.catch_warnings(action="ignore"):  # of a corner that is all NaN
            for axis in axes:
                levels = np.nanmean(np.moveaxis(corner, axis, 0).reshape(corner.shape[axis], -1), axis=1)
                near, far = (np.nanmedian(abs(levels[lag:] - levels[:-lag])) for lag in (1, 2))
                swings.append(float(near) if near > CLEARLY * far else 0.0)
        return swings

    def _read(self, index: int) -> Array:
        step, channel = divmod(index, self._per_step)
        image = self._slices[step].squeeze()
        if image.ndim == 3:
            image = np.moveaxis(image, int(np.argmin(image.shape)), -1)
            image = image[..., channel] if self._per_step == 2 else image
        return image.swapaxes(0, 1) if self._by_columns else image


class Interleaved(Stack):
    """The frames of two stacks in turn."""

    may_be_transposed = True

    def __init__(self, on: Stack, off: Stack) -> None:
        super().__init__(on.name)
        if len(on) != len(off):
            raise InputError(f"Its array on has {len(on)} frames, but off has {len(off)}: they must go in pairs.")
        self._stacks, self._count, self.warnings = (on, off), 2 * len(on), on.warnings

    def _read(self, index: int) -> Array:
        return self._stacks[index % 2].frame(index // 2)


def _holds_images(stored: Stored) -> bool:
    wide_enough = sum(size >= SMALLEST_SIDE for size in stored.shape or ()) >= 2
    return wide_enough and stored.dtype.kind in "buif" and all(stored.shape)


def _aspect(shape: tuple[int, int]) -> float:
    return max(shape) / min(shape)
