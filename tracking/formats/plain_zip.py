"""Writing an uncompressed ZIP archive at a camera's rate.

`zipfile` takes as long for its checksum as for the writing, and gives up the GIL twice for each buffer.
"""

import os
import struct
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

from imagecodecs import zlibng_crc32

VERSION, FIRST_DATE = 20, 0x21  # ZIP 2.0, and 1 January 1980
MOST_BUFFERS = 1024  # that the system takes in one call


def write_plain_zip(path: Path, members: Mapping[str, Sequence[memoryview]]) -> None:
    """Each member has an ASCII name, and is its buffers of bytes one after another. All must stay under 4 GB."""
    buffers: deque[memoryview] = deque()
    directory, offset = b"", 0
    for name, parts in members.items():
        checksum, size, label = 0, sum(map(len, parts)), name.encode("ascii")
        for part in parts:
            checksum = zlibng_crc32(part, checksum)  # type: ignore[arg-type]
        # The version needed, flags, method, time, date, checksum, both sizes, and the lengths of name and extra field.
        facts = struct.pack("<5H3I2H", VERSION, 0, 0, 0, FIRST_DATE, checksum, size, size, len(label), 0)
        header = b"PK\3\4" + facts + label
        directory += b"PK\1\2" + struct.pack("<H", VERSION) + facts + struct.pack("<3H2I", 0, 0, 0, 0, offset) + label
        buffers += [memoryview(header), *parts]
        offset += len(header) + size
    end = b"PK\5\6" + struct.pack("<4H2IH", 0, 0, len(members), len(members), len(directory), offset, 0)
    buffers.append(memoryview(directory + end))
    with path.open("wb", buffering=0) as file:
        _write_all(file.fileno(), buffers)


def _write_all(handle: int, buffers: deque[memoryview]) -> None:
    while buffers:
        if sys.platform == "win32":
            written = os.write(handle, buffers[0])
        else:
            written = os.writev(handle, list(islice(buffers, MOST_BUFFERS)))
        while buffers and len(buffers[0]) <= written:
            written -= len(buffers.popleft())
        if written:  # a signal or a full disk cut the call short
            buffers[0] = buffers[0][written:]
