"""Arrays as stacks. No array says which of its axes is time, so that is found from its shape and its content."""

import warnings
from math import prod

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from .base import MISSING, Order, Stack, Wanted
from .variables import Slices, Stored, Variable, long_axes

SMALLEST_SIDE = 8  # pixels
PROBE = 24  # values along each axis
CLEARLY = 4.0
ODD_ASPECT = 2.5


def open_array(name: str, variable: Variable, wanted: Wanted) -> Stack:
    shape, axes = variable.stored.shape, long_axes(variable.stored)
    twos = [axis for axis in axes if shape[axis] == 2]
    if len(axes) != 4 or not twos or (len(twos) == 1 and _has_colours(shape, axes, twos[0])):
        return ArrayStack(name, variable, wanted)
    return Channels(name, variable, wanted, twos[0 if variable.by_columns and variable.time_last else -1])


class ArrayStack(Stack):
    may_be_transposed = True

    def __init__(self, name: str, variable: Variable, wanted: Wanted, time: int | None = None) -> None:
        super().__init__(name)
        self._stored, self._by_columns, self._bottom_up = variable.stored, variable.by_columns, variable.bottom_up
        self._axes = long_axes(variable.stored)
        limits.check_bytes(prod(self._stored.shape) * self._stored.dtype.itemsize, limits.UNPACKED_BYTES, "split it")
        self.time = self._time_axis(variable, wanted) if time is None and len(self._axes) > 2 else time
        limits.check_pixels(*self._frame_shape(self.time))
        self._slices = Slices(self._stored, self.time)
        self._keep_whole_frames(len(self._slices))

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
        profiles = self._profiles(possible)
        swings = [_alternation(own) for own in profiles]
        if swings[1] > swings[0]:
            return other
        if swings[0] or _aspect(self._frame_shape(usual)) <= max(ODD_ASPECT, _aspect(self._frame_shape(other))):
            return usual
        # The wall's light is smooth, while flicker and the object's steps make time rough.
        if _roughness(profiles[1]) > CLEARLY * _roughness(profiles[0]):
            usual = other
        height, width = self._frame_shape(usual)
        self.warn(
            f"It is read as {self._stored.shape[usual]} frames of {width} × {height} pixels. If that is wrong, "
            f"make the frames its {'last' if variable.time_last else 'first'} axis."
        )
        return usual

    def _can_be_time(self, axis: int) -> bool:
        sizes = [self._stored.shape[own] for own in self._axes if own != axis]
        return min(self._frame_shape(axis)) >= SMALLEST_SIDE and (
            len(sizes) == 2 or (len(sizes) == 3 and min(sizes) <= 4)
        )

    def _frame_shape(self, time: int | None) -> tuple[int, int]:
        sizes = [self._stored.shape[own] for own in self._axes if own != time]
        if len(sizes) > 2:
            sizes.remove(min(sizes))
        return (sizes[1], sizes[0]) if self._by_columns else (sizes[0], sizes[1])

    def _profiles(self, axes: list[int]) -> list[Array]:
        """The brightness along each axis, in a corner of the array."""
        shape, middle = self._stored.shape, self._axes[1]
        starts = [max(size - PROBE, 0) // 2 * (axis == middle) for axis, size in enumerate(shape)]
        for size in (PROBE, 8, 4, 3):  # a file that is cut off may have fewer
            try:
                corner = self._stored[tuple(slice(start, start + size) for start in starts)].astype(float)
                break
            except (EOFError, OSError):
                continue
        else:
            return [np.zeros(3)] * len(axes)
        with warnings.catch_warnings(action="ignore"):  # of a corner that is all NaN
            return [np.nanmean(np.moveaxis(corner, own, 0).reshape(corner.shape[own], -1), axis=1) for own in axes]

    def _read(self, index: int) -> Array:
        image = self._slices[index].squeeze()
        if image.ndim == 3:
            image = np.moveaxis(image, int(np.argmin(image.shape)), -1)
        image = image.swapaxes(0, 1) if self._by_columns else image
        return image[::-1] if self._bottom_up else image


class Channels(Stack):
    """An array with an axis of two: all the frames of its first channel, and then those of its second."""

    may_be_transposed = True

    def __init__(self, name: str, variable: Variable, wanted: Wanted, axis: int) -> None:
        super().__init__(name)
        axes = long_axes(variable.stored)
        # It never lies between the rows and the columns, so where it is at neither end, the nearer end is time.
        time = {axes[1]: axes[0], axes[2]: axes[3]}.get(axis)
        sizes = [variable.stored.shape[own] for own in axes if own not in (axis, time)]
        time = time if min(sizes) >= SMALLEST_SIDE else None
        first = ArrayStack(name, variable._replace(stored=_Channel(variable.stored, axis, 0)), wanted, time)
        second = ArrayStack(name, variable._replace(stored=_Channel(variable.stored, axis, 1)), wanted, first.time)
        self._channels, self._count, self.warnings = (first, second), len(first) + len(second), first.warnings
        self.warnings += [] if len(first) == len(second) and first.warnings else second.warnings
        numbers = np.full((len(first), 2), MISSING)
        numbers[:, 0], numbers[: len(second), 1] = np.arange(len(first)), len(first) + np.arange(len(second))
        self.orders = [Order(numbers.ravel()[: 2 * len(second) + 1], "its axis of two")]

    def _read(self, index: int) -> Array:
        first, second = self._channels
        return first.frame(index) if index < len(first) else second.frame(index - len(first))


class _Channel:
    def __init__(self, stored: Stored, axis: int, index: int) -> None:
        self._stored, self._axis, self._index, self.dtype = stored, axis, index, stored.dtype
        self.shape = (*stored.shape[:axis], 1, *stored.shape[axis + 1 :])

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        whole = [*key, *[slice(None)] * (len(self.shape) - len(key))]
        whole[self._axis] = slice(self._index, self._index + 1)
        return self._stored[tuple(whole)]


def _has_colours(shape: tuple[int, ...], axes: list[int], two: int) -> bool:
    """Whether it is two frames with grey saved as RGB, which has its colours at the other end."""
    return two in (axes[0], axes[-1]) and shape[axes[-1] if two == axes[0] else axes[0]] == 3


def _alternation(levels: Array) -> float:
    """How far the brightness swings up and down in turn, as the laser makes it. 0 if it does not."""
    with warnings.catch_warnings(action="ignore"):
        near, far = (np.nanmedian(abs(levels[lag:] - levels[:-lag])) for lag in (1, 2))
    return float(near) if near > CLEARLY * far else 0.0


def _roughness(levels: Array) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(np.nanmedian(abs(np.diff(levels, 2))))


def _aspect(shape: tuple[int, int]) -> float:
    return max(shape) / min(shape)
