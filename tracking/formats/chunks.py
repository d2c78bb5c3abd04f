"""A stretch of a run's raw frames, as one NumPy archive."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from tracking.engine import Histograms, Pair, Round
from tracking.engine.arrays import Array
from tracking.engine.frames import Frame

from .plain_zip import write_plain_zip
from .stored import FORMAT, FORMAT_WITH_HISTOGRAMS, FORMAT_WITH_SPOTS, unpack

Entry = tuple[Frame | str, float]  # the frame or the reason why it was lost, and its time
Part = TypeVar("Part", bound=Pair | Histograms)


def pairs_of(frame: Part | Round | str, spots: int) -> tuple[Part | Pair | str, ...]:
    """One for each spot. A frame that was lost has lost them all."""
    return frame.pairs if isinstance(frame, Round) else (frame,) * spots


def images_of(entries: Sequence[Entry]) -> list[Array]:
    """The arrays of all that was not lost: a pair's on and off frame, or a frame's histograms."""
    pairs = (pair for frame, _ in entries for pair in pairs_of(frame, 1) if not isinstance(pair, str))
    return [np.asarray(image) for pair in pairs for image in pair]


def write_chunk(path: Path, entries: Sequence[Entry]) -> None:
    """`frames` is [whole pair, (on, off), row, column]. `lost` has a reason for each pair that is not in it.

    With rounds, `lost` is [round, spot]. With histograms, `frames` is [whole frame, zone, bin].
    """
    whole = images_of(entries)
    spots = max((len(pairs_of(frame, 1)) for frame, _ in entries), default=1)
    first = whole[0] if whole else np.zeros((0, 0))
    lost = np.array([pair if isinstance(pair, str) else "" for frame, _ in entries for pair in pairs_of(frame, spots)])
    small = {"format": np.array(FORMAT), "lost": lost, "times": np.array([time for _, time in entries])}
    shape = (len(whole) // 2, 2, *first.shape)
    if spots > 1:
        small |= {"format": np.array(FORMAT_WITH_SPOTS), "lost": lost.reshape(-1, spots)}
    elif any(isinstance(frame, Histograms) for frame, _ in entries):
        small["format"] = np.array(FORMAT_WITH_HISTOGRAMS)
        shape = (len(whole), *first.shape)
    members = {f"{name}.npy": _npy([array], array.dtype, array.shape) for name, array in small.items()}
    # NumPy's own writer would copy the frames several times, and hold the capture's thread up meanwhile.
    write_plain_zip(path, members | {"frames.npy": _npy(whole, first.dtype, shape)})


def _npy(parts: Sequence[Any], dtype: np.dtype[Any], shape: tuple[int, ...]) -> list[memoryview]:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    return [header.getbuffer(), *(np.ascontiguousarray(own, dtype).ravel().view(np.uint8).data for own in parts)]


def read_chunk(file: IO[bytes]) -> list[Entry]:
    arrays = unpack(file, newest=FORMAT_WITH_HISTOGRAMS)
    whole = iter(arrays["frames"])

    def frame(reasons: str | list[str]) -> Frame | str:
        if isinstance(reasons, str) and arrays["frames"].ndim == 3:
            return reasons or Histograms(next(whole))
        if isinstance(reasons, str):
            return reasons or Pair(*next(whole))
        return reasons[0] if all(reasons) else Round(tuple(own or Pair(*next(whole)) for own in reasons))

    return [(frame(lost), time) for lost, time in zip(arrays["lost"].tolist(), arrays["times"].tolist(), strict=True)]
