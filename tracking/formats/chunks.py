"""A stretch of a run's raw frames, as one NumPy archive."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from tracking.engine import Pair

from .stored import pack, unpack

Entry = tuple[Pair | str, float]  # the pair or the reason why it was lost, and its time


def write_chunk(path: Path, entries: Sequence[Entry]) -> None:
    """`frames` is [whole pair, (on, off), row, column]. `lost` has a reason for each pair that is not in it."""
    whole = [np.ascontiguousarray(frame) for pair, _ in entries if not isinstance(pair, str) for frame in pair]
    lost = [pair if isinstance(pair, str) else "" for pair, _ in entries]
    path.write_bytes(pack({"lost": np.array(lost), "times": [time for _, time in entries]}))
    first = whole[0] if whole else np.zeros((0, 0))
    header = {"descr": first.dtype.str, "fortran_order": False, "shape": (len(whole) // 2, 2, *first.shape)}
    # NumPy's own writer would copy the frames several times, and hold the capture's thread up meanwhile.
    with ZipFile(path, "a") as archive, archive.open("frames.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        for frame in whole:
            member.write(frame.astype(first.dtype, copy=False).data)


def read_chunk(file: IO[bytes]) -> list[Entry]:
    arrays = unpack(file)
    whole = iter(arrays["frames"])
    return [
        (reason or Pair(*next(whole)), time)
        for reason, time in zip(arrays["lost"].tolist(), arrays["times"].tolist(), strict=True)
    ]
