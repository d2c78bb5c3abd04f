"""What the readers of all formats share."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from ..text import decoding, reading

STACKS = ("frames", "background", "flat", "dark", "mask")
MISSING = -1  # in place of a frame's number
ORIENTATION_TAG = 274  # of TIFF and EXIF
DISPLAY_GAMMA = 2.2  # about that of sRGB, of most colour profiles and of video


class Wanted(NamedTuple):
    """What is known of a stack beforehand. It settles which array of a file is meant, and which way round."""

    stem: str = "frames"
    shape: tuple[int, ...] | None = None
    zones: int | None = None  # None for a camera's images. 0 for histograms whose file must give their geometry.
    blinks: bool = False  # whether it may be on and off frames, whose light will show if they go together
    beside: Callable[[str], IO[bytes] | None] | None = None  # opens a file that this one links to, if that is allowed


class Order(NamedTuple):
    """A way to take a stack's frames that may bring each on frame next to its off frame."""

    numbers: Array  # each frame's, or MISSING
    source: str  # what suggests it
    on_first: bool = False  # whether that also says which is which
    doubtful: bool = False  # whether only the light suggests it, so that the user is told


class Curve(NamedTuple):
    """What a file states of its values, if that is not linear."""

    words: str
    gamma: float = DISPLAY_GAMMA


class Stack(ABC):
    """A reader is handed an open file and never its path, so no file can lead it out of its recording."""

    may_be_transposed = False  # whether the format leaves it open which axis runs across
    geometry: Mapping[str, Any] | None = None  # the arguments of a HistogramScene that the file itself gives
    how = ""  # what in the file holds the frames, where that was a choice
    pairing_hint = ""  # why its frames may not go in pairs
    curve: Curve | None = None

    def __init__(self, name: str) -> None:
        self.name, self.warnings, self.resources = name, list[str](), ExitStack()
        self._count, self._is_signed = 0, False
        self.faults: list[str] = []  # it can be read and shown, but would give wrong poses
        self.orders: list[Order] = []  # the likeliest first
        self.parts: list[str] = []  # the files that it was joined from, in order
        self.linked: list[str] = []  # the files beside it that hold its data
        self.sources: list[str] = []  # all that it uses in the recording's folder

    def __len__(self) -> int:
        return self._count

    def frame(self, index: int) -> Array:
        try:
            image = grey(self._read(index))
        except Exception:  # entering these for every frame would take a third as long as reading it
            with reading(self.name), decoding(f"Frame {index} is damaged or cut off"):
                raise
        return image.view(f"i{image.itemsize}") if self._is_signed and image.dtype.kind == "u" else image

    def close(self) -> None:
        self.resources.close()

    def take_as_one_series(self) -> None:  # noqa: B027
        """None of its `orders` holds. That may be a reason to warn, or to refuse it."""

    def take_as_signed(self) -> None:
        self._is_signed = True
        self.warn("Its values below 0 have wrapped around to the highest counts, and are read as negative.")

    def note_curve(self, curve: Curve) -> None:
        """Some programs mark all that they save, and change no value. So a recording holds it against the noise."""
        self.curve = curve
        self.warn(f"It is marked as having {curve.words}, but only linear counts can be tracked.")

    def warn(self, text: str) -> None:
        if (warning := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def note_fault(self, text: str) -> None:
        self.faults.append(f"{self.name}: {text}")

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
