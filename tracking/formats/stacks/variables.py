"""Arrays that lie in a file, and are read a piece at a time."""

from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np

from tracking.engine.arrays import Array

BLOCK_BYTES = 128 << 20  # of frames whose values lie all over the file, and so are fetched together


class Stored(Protocol):
    """An array in a file, with its last axis varying fastest."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: tuple[slice, ...]) -> Array: ...


class Variable(NamedTuple):
    stored: Stored
    by_columns: bool = False  # its author saw the axes in the opposite order, as in MATLAB and Fortran
    time_last: bool = False  # the habit of the format's users, in the author's order
    bottom_up: bool = False  # the file says that its first row is the lowest
    is_signal: bool = False  # the file says that this is its main array


class Slices:
    """An array's slices along `axis`. With no axis, the whole array is the only one."""

    def __init__(self, stored: Stored, axis: int | None) -> None:
        self._stored, self._axis = stored, axis
        self._block: tuple[int, Array] | None = None

    def __len__(self) -> int:
        return 1 if self._axis is None else self._stored.shape[self._axis]

    def __getitem__(self, index: int) -> Array:
        stored, axis = self._stored, self._axis
        if axis is None:
            return stored[(slice(None),)]
        size = prod(stored.shape) * stored.dtype.itemsize // len(self)
        together = 1 if axis == long_axes(stored)[0] else max(BLOCK_BYTES // size, 1)
        first = index - index % together
        if not self._block or self._block[0] != first:
            self._block = None
            self._block = first, stored[(*[slice(None)] * axis, slice(first, first + together))]
        return np.moveaxis(self._block[1], axis, 0)[index - first].copy()


def long_axes(stored: Stored) -> list[int]:
    return [axis for axis, size in enumerate(stored.shape or ()) if size > 1]
