"""A stretch of a run's raw frames, as one uncompressed NumPy archive."""

from collections.abc import Sequence
from typing import IO

import numpy as np

from tracking.engine import Pair

from .stored import pack, unpack

Entry = tuple[Pair | str, float]  # the pair or the reason why it was lost, and its time


def chunk_bytes(entries: Sequence[Entry]) -> bytes:
    """`frames` is [whole pair, (on, off), row, column]. `lost` has a reason for each pair that is not in it."""
    lost = [pair if isinstance(pair, str) else "" for pair, _ in entries]
    frames = np.array([pair for pair, _ in entries if not isinstance(pair, str)])
    return pack({"frames": frames, "lost": np.array(lost), "times": [time for _, time in entries]}, compress=False)


def read_chunk(file: IO[bytes]) -> list[Entry]:
    arrays = unpack(file)
    whole = iter(arrays["frames"])
    return [
        (reason or Pair(*next(whole)), time)
        for reason, time in zip(arrays["lost"].tolist(), arrays["times"].tolist(), strict=True)
    ]
