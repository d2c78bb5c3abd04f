"""MATLAB files. SciPy can only load a variable whole, so this finds where its numbers start and reads from there.

Up to version 7, a file is a header of 128 bytes and then elements, each a tag of type and size with its data.
A variable is a matrix element that holds elements for its flags, shape, name and numbers, perhaps inside a zlib stream.
A struct or a cell holds further matrix elements in place of the numbers.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import prod
from typing import IO, Any

import numpy as np

from tracking.engine import InputError

from .. import limits
from ..text import decoding
from .base import Stack, Wanted
from .choice import open_variables
from .hdf5 import DEEPEST, open_hdf5
from .npy import PlainArray
from .variables import Variable

HEADER_BYTES, PIECE = 128, 1 << 20
MATRIX, COMPRESSED = 14, 15
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
NUMERIC_CLASSES, COMPLEX_FLAG = range(6, 16), 0x800
CELL_CLASS, STRUCT_CLASS = 1, 2
LONGEST_FIELD = 1 << 16  # bytes, of a shape, a name, or the names in a struct
BETWEEN_MARKS = 4 << 20  # bytes


class _Inflated:
    """A zlib stream inside a file, as a file. It marks its state now and then, to go back there."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start = file, start
        self._inflater, self._taken, self._position = zlib.decompressobj(), 0, 0
        self._marks = [(self._inflater.copy(), 0, 0)]

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        inflater, taken, marked = next(own for own in reversed(self._marks) if own[2] <= position)
        if not marked <= self._position <= position:
            self._inflater, self._taken, self._position = inflater.copy(), taken, marked
        while self._position < position and self.read(min(position - self._position, PIECE)):
            pass

    def read(self, size: int) -> bytes:
        if self._position >= self._marks[-1][2] + BETWEEN_MARKS and not self._inflater.eof:
            self._marks.append((self._inflater.copy(), self._taken, self._position))
        data = bytearray()
        while len(data) < size and not self._inflater.eof:
            if not (piece := self._inflater.unconsumed_tail):
                self._file.seek(self._start + self._taken)
                self._taken += len(piece := self._file.read(PIECE // 16))
            data += (more := self._inflater.decompress(piece, size - len(data)))
            if not (piece or more):
                break
        self._position += len(data)
        return bytes(data)


def open_matlab(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    header = file.read(HEADER_BYTES)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return open_hdf5(file, name, wanted, from_matlab=True)
    if not (order := {b"IM": "<", b"MI": ">"}.get(header[126:])):
        raise InputError("It is not a MATLAB file of version 5 or later: save it with -v7 or -v7.3.")
    variables, position = dict[str, Variable](), HEADER_BYTES
    with decoding("It is not a readable MATLAB file"):
        while file.seek(position) and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            source: Any = file
            if kind == COMPRESSED:
                source = _Inflated(file, position + 8)
                kind, _ = struct.unpack(f"{order}II", source.read(8))
            with suppress(struct.error):  # it is cut off, and the arrays before that are whole
                variables.update(_arrays_in(source, order) if kind == MATRIX else ())
            position += 8 + size
        return open_variables(name, variables, wanted)


def _arrays_in(source: Any, order: str, path: str = "", depth: int = DEEPEST) -> Iterator[tuple[str, Variable]]:
    """Those of real numbers, in the matrix element whose tag has just been read."""
    flags = struct.unpack(f"{order}I", _field(source, order)[:4])[0]
    if (kind := flags & 0xFF) not in (CELL_CLASS, STRUCT_CLASS, *NUMERIC_CLASSES) or flags & COMPLEX_FLAG:
        return
    shape = np.frombuffer(_field(source, order), f"{order}u4").tolist()
    path += _field(source, order).decode("ascii", "replace")
    if kind in NUMERIC_CLASSES:
        # MATLAB stores whole numbers in the smallest type that holds them, whatever the variable's class.
        stored_as, _ = struct.unpack(f"{order}II", source.read(8))
        if stored_as in NUMBER_TYPES:  # or else they are so few that they are inside the tag
            stored = PlainArray(source, source.tell(), tuple(shape[::-1]), np.dtype(order + NUMBER_TYPES[stored_as]))
            yield path, Variable(stored, by_columns=True, time_last=True)
        return
    fields, count = _field_names(source, order) if kind == STRUCT_CLASS else [""], prod(shape)
    if not depth or count * max(len(fields), 1) > limits.ARCHIVE_ENTRIES:
        return
    for number, field in product(range(1, count + 1), fields):
        _, size = struct.unpack(f"{order}II", source.read(8))
        end = source.tell() + size
        if size:
            yield from _arrays_in(source, order, path + f"/{number}" * (count > 1) + field, depth - 1)
        source.seek(end)


def _field_names(source: Any, order: str) -> list[str]:
    (length,), names = struct.unpack(f"{order}I", _field(source, order)), _field(source, order)
    padded = (names[start : start + length] for start in range(0, len(names), length or 1))
    return ["/" + own.partition(b"\0")[0].decode("ascii", "replace") for own in padded]


def _field(source: Any, order: str) -> bytes:
    kind, size = struct.unpack(f"{order}II", tag := source.read(8))
    if kind >> 16:  # up to four bytes share the tag
        return tag[4 : 4 + (kind >> 16)]
    return source.read(min(size + -size % 8, LONGEST_FIELD))[:size]
