"""What the readers of all formats share."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from ..text import decoding, reading


class Wanted(NamedTuple):
    """What is known of a stack beforehand. It settles which array of a file is meant, and which way round."""

    stem: str = "frames"
    shape: tuple[int, ...] | None = None
    zones: int | None = None  # None for a camera's images. 0 for histograms whose file must give their geometry.


class Stack(ABC):
    """A reader is handed an open file and never its path, so no file can lead it to another."""

    may_be_transposed = False  # whether the format leaves it open which axis runs across
    geometry: Mapping[str, Any] | None = None  # the arguments of a HistogramScene that the file itself gives

    def __init__(self, name: str) -> None:
        self.name, self.warnings, self.resources = name, list[str](), ExitStack()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def frame(self, index: int) -> Array:
        with reading(self.name), decoding(f"Frame {index} is damaged or cut off"):
            return grey(self._read(index))

    def close(self) -> None:
        self.resources.close()

    def warn(self, text: str) -> None:
        if (warning := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(warning)

    @abstractmethod
    def _read(self, index: int) -> Array:
        """Raises anything at all if the frame is not whole."""

    @contextmanager
    def _opening(self, complaint: str) -> Iterator[None]:
        try:
            with decoding(complaint):
                yield
        except BaseException:
            self.close()
            raise

    def _keep_whole_frames(self, found: int, declared: int = 0, ends_early: bool = False) -> None:
        """Of the `found` frames, drop those at the end that cannot be read."""
        limits.check_count(found, limits.FRAMES, "frames", "split the recording")
        step, end = 1, found
        while end and self._is_broken(start := max(end - step, 0)):
            step, end = 2 * step, start
        if not end:
            if found:
                self.frame(0)  # it says why
            raise InputError("It holds no whole frame.")
        self._count = bisect_left(range(end), True, start + 1, key=self._is_broken)
        if self._count < (declared := max(found, declared)) or ends_early:
            share = f"{self._count} of {declared}" if self._count < declared else self._count
            self.warn(f"It is cut off, so only its whole frames are used: {share}. Copy it again if there is more.")

    def _is_broken(self, index: int) -> bool:
        try:
            self._read(index)
        except Exception:  # decoders raise whatever damaged bytes lead them to
            return True
        return False


def grey(image: Array) -> Array:
    """Two dimensions, in this computer's byte order. An alpha channel is dropped."""
    if image.ndim == 3 and image.shape[2] <= 4:
        colours = image[..., : 3 if image.shape[2] >= 3 else 1]
        if not np.array_equal(colours, colours[..., :1].repeat(colours.shape[2], axis=2), equal_nan=True):
            raise InputError("The image is in colour: save the camera's linear grey values, or one of its channels.")
        image = image[..., 0]
    if image.ndim != 2 or not image.size or image.dtype.kind not in "buif":
        raise InputError("A frame must be a two-dimensional image of real numbers.")
    return np.ascontiguousarray(image, image.dtype.newbyteorder("="))
