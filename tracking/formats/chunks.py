"""A stretch of a run's raw frames, as one NumPy archive."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from tracking.engine import Pair

from .plain_zip import write_plain_zip
from .stored import FORMAT, unpack

Entry = tuple[Pair | str, float]  # the pair or the reason why it was lost, and its time


def write_chunk(path: Path, entries: Sequence[Entry]) -> None:
    """`frames` is [whole pair, (on, off), row, column]. `lost` has a reason for each pair that is not in it."""
    whole = [frame for pair, _ in entries if not isinstance(pair, str) for frame in pair]
    first = np.asarray(whole[0]) if whole else np.zeros((0, 0))
    lost = [pair if isinstance(pair, str) else "" for pair, _ in entries]
    small = {"format": np.array(FORMAT), "lost": np.array(lost), "times": np.array([time for _, time in entries])}
    members = {f"{name}.npy": _npy([array], array.dtype, array.shape) for name, array in small.items()}
    # NumPy's own writer would copy the frames several times, and hold the capture's thread up meanwhile.
    write_plain_zip(path, members | {"frames.npy": _npy(whole, first.dtype, (len(whole) // 2, 2, *first.shape))})


def _npy(parts: Sequence[Any], dtype: np.dtype[Any], shape: tuple[int, ...]) -> list[memoryview]:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    return [header.getbuffer(), *(np.ascontiguousarray(own, dtype).ravel().view(np.uint8).data for own in parts)]


def read_chunk(file: IO[bytes]) -> list[Entry]:
    arrays = unpack(file)
    whole = iter(arrays["frames"])
    return [
        (reason or Pair(*next(whole)), time)
        for reason, time in zip(arrays["lost"].tolist(), arrays["times"].tolist(), strict=True)
    ]
