"""NumPy's `.npy` and `.npz` files. Only the header and plain numbers are read, so nothing is ever unpickled."""

import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tracking.engine.arrays import Array

from .. import limits
from ..text import decoding
from ..zips import members_of, unzipping
from .base import Stack, Wanted
from .choice import open_variables
from .variables import Variable

MOST_SLAB_BYTES = 32 * limits.PIXELS


@dataclass(frozen=True)
class PlainArray:
    """Numbers that follow one another in a file. A memory map would make the process grow with all that it reads."""

    file: Any
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        # It is read in slabs along its slowest axis that has a length.
        axis = next(own for own, size in enumerate(self.shape) if size > 1)
        key = (*key, *[slice(None)] * (len(self.shape) - len(key)))
        slab_shape = self.shape[axis + 1 :]
        size = prod(slab_shape) * self.dtype.itemsize
        rows = range(self.shape[axis])[key[axis]]
        if len(rows) == 1 and sum(own > 1 for own in slab_shape) > 2:  # a channel, which is a whole stack itself
            part = PlainArray(self.file, self.start + rows[0] * size, slab_shape, self.dtype)[key[axis + 1 :]]
            return part.reshape(*[1] * (axis + 1), *part.shape)
        limits.check_bytes(size, MOST_SLAB_BYTES, "save it as frames × rows × columns", "must be read in steps of")
        lengths = [len(range(own)[part]) for own, part in zip(slab_shape, key[axis + 1 :], strict=True)]
        found = np.empty((len(rows), *lengths), self.dtype)
        for place, row in enumerate(rows):
            self.file.seek(self.start + row * size)
            if len(data := self.file.read(size)) < size:
                raise EOFError
            found[place] = np.frombuffer(data, self.dtype).reshape(slab_shape)[key[axis + 1 :]]
        return found.reshape(*[1] * axis, *found.shape)


def open_npy(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    with decoding("It is not a readable NumPy file"):
        return open_variables(name, {"": _variable(file)}, wanted)


def open_npz(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    with decoding("It is not a readable NumPy archive"), unzipping(), ExitStack() as resources:
        archive = resources.enter_context(zipfile.ZipFile(file))
        variables = {
            key.removesuffix(".npy"): _variable(resources.enter_context(archive.open(member)))
            for key, member in members_of(archive).items()
            if key.endswith(".npy")
        }
        stack = open_variables(name, variables, wanted)
        stack.resources.enter_context(resources.pop_all())
        return stack


def _variable(file: IO[bytes]) -> Variable:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, by_columns, dtype = read_header(file)
    return Variable(PlainArray(file, file.tell(), shape[::-1] if by_columns else shape, dtype), by_columns)
