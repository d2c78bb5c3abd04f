"""MATLAB files. SciPy can only load a variable whole, so this finds where its numbers start and reads from there.

Up to version 7, a file is a header of 128 bytes and then elements, each a tag of type and size with its data.
A variable is a matrix element that holds elements for its flags, shape, name and numbers, perhaps inside a zlib stream.
"""

import struct
import zlib
from typing import IO, Any

import numpy as np

from tracking.engine import InputError

from ..text import decoding
from .arrays import open_variables
from .base import Stack, Wanted
from .hdf5 import open_hdf5
from .npy import PlainArray
from .variables import Variable

HEADER_BYTES, PIECE = 128, 1 << 20
MATRIX, COMPRESSED = 14, 15
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
NUMERIC_CLASSES, COMPLEX_FLAG = range(6, 16), 0x800
LONGEST_FIELD = 4096  # bytes, of a shape or a name


class _Inflated:
    """A zlib stream inside a file, as a file. Going back starts it again."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start = file, start
        self._rewind()

    def _rewind(self) -> None:
        self._inflater, self._taken, self._position = zlib.decompressobj(), 0, 0

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            self._rewind()
        while self._position < position and self.read(min(position - self._position, PIECE)):
            pass

    def read(self, size: int) -> bytes:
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
            variables |= _numeric_variable(source, order) if kind == MATRIX else {}
            position += 8 + size
        return open_variables(name, variables, wanted)


def _numeric_variable(source: Any, order: str) -> dict[str, Variable]:
    flags = struct.unpack(f"{order}I", _field(source, order)[:4])[0]
    if flags & 0xFF not in NUMERIC_CLASSES or flags & COMPLEX_FLAG:
        return {}
    shape = np.frombuffer(_field(source, order), f"{order}u4").tolist()
    name = _field(source, order).decode("ascii", "replace")
    # MATLAB stores whole numbers in the smallest type that holds them, whatever the variable's class.
    kind, _ = struct.unpack(f"{order}II", source.read(8))
    if kind not in NUMBER_TYPES:  # so few that they are inside the tag
        return {}
    stored = PlainArray(source, source.tell(), tuple(shape[::-1]), np.dtype(order + NUMBER_TYPES[kind]))
    return {name: Variable(stored, by_columns=True, time_last=True)}


def _field(source: Any, order: str) -> bytes:
    kind, size = struct.unpack(f"{order}II", tag := source.read(8))
    if kind >> 16:  # up to four bytes share the tag
        return tag[4 : 4 + (kind >> 16)]
    return source.read(min(size + -size % 8, LONGEST_FIELD))[:size]
