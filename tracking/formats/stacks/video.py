"""Video, through PyAV."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.orientation import AS_STORED, Orientation

from .. import limits
from .base import Curve, Stack

LUMA = np.array([0.299, 0.587, 0.114], np.float32)
BLACK, SPAN = 16, 219  # of 8-bit luma in the broadcast range
LINEAR_OR_UNSTATED = (0, 2, 8)  # of FFmpeg's AVColorTransferCharacteristic: reserved, unspecified and linear
GAMMA_AND_COMPRESSION = (
    "Video usually has a gamma curve and lossy compression, which bias the poses by more than their uncertainty shows. "
    "For numbers to publish, save the camera's linear counts as TIFF."
)


class VideoStack(Stack):
    """Frames depend on one another, so they are decoded in order. Going back starts the file again."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(name)
        self._file, self._format = file, _container_format(file.read(12))
        self._declared, self._ends_early = 0, False
        self.warn(GAMMA_AND_COMPRESSION)
        self._rewind()
        self.resources.callback(lambda: self._frames.close())
        with self._opening("It is not a readable video, or it is cut off before its index"):
            count = sum(1 for _ in self._decode())
            self._keep_whole_frames(count, self._declared, self._ends_early)
            if self._frame.color_trc not in LINEAR_OR_UNSTATED:
                self.note_curve(Curve("a display's curve"))

    def _rewind(self) -> None:
        self._frames: Any = self._decode()
        self._frame: Any = None
        self._index = -1

    def _decode(self) -> Iterator[Any]:
        import av  # slow to import

        self._file.seek(0)
        # With the format fixed and no protocol allowed, it cannot be a playlist that names other files.
        with av.open(self._file, "r", self._format, container_options={"protocol_whitelist": "none"}) as container:
            stream = container.streams.video[0]
            limits.check_pixels(stream.height, stream.width)
            limits.check_count(stream.frames, limits.FRAMES, "frames", "split the recording")
            stream.codec_context.options = {"max_pixels": str(limits.PIXELS), "err_detect": "explode"}
            self._declared, last = stream.frames, None
            try:
                for packet in container.demux(stream):
                    if packet.is_corrupt:
                        raise EOFError
                    for last in packet.decode():
                        yield last
            except (av.FFmpegError, EOFError):
                self._ends_early = True
                with suppress(av.FFmpegError):
                    yield from stream.codec_context.decode(None)
            # Matroska gives a duration, and no count.
            if last and last.time and not stream.frames and container.duration and stream.guessed_rate:
                self._ends_early |= container.duration / av.time_base - last.time > 1.5 / stream.guessed_rate

    def _read(self, index: int) -> Array:
        if index < self._index:
            self._frames.close()
            self._rewind()
        while self._index < index:
            self._index, self._frame = self._index + 1, next(self._frames)
        return _stated_orientation(self._frame).upright(_brightness(self._frame))


def _stated_orientation(frame: Any) -> Orientation:
    """FFmpeg's display matrix shows the pixel at column p and row q at (a·p + c·q, b·p + d·q)."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return AS_STORED
    (a, b, _), (c, d, _), _ = np.frombuffer(matrix, np.int32).reshape(3, 3).tolist()
    if abs(a) >= abs(b):
        return Orientation(reverse_rows=d < 0, reverse_columns=a < 0)
    return Orientation(transpose=True, reverse_rows=b < 0, reverse_columns=c < 0)


def _container_format(start: bytes) -> str:
    if start.startswith(b"RIFF"):
        return "avi"
    if start.startswith(b"\x1aE\xdf\xa3"):
        return "matroska"
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free"):
        return "mov"
    raise InputError("It is not an AVI, Matroska, MP4 or QuickTime video.")


def _brightness(frame: Any) -> Array:
    """The stored grey or luma values. FFmpeg's own conversions would stretch and dither them."""
    layout = frame.format
    luma, alone = layout.components[0], sum(own.plane == 0 for own in layout.components) == 1
    if layout.is_rgb or layout.has_palette or not alone or luma.bits < 8:
        colours = frame.to_ndarray(format="rgb48le" if luma.bits > 8 else "rgb24").astype(np.float32)
        return colours[..., 1] + (colours - colours[..., 1:2]) @ LUMA  # so that grey stays exactly as it is
    depth = np.dtype("u1" if luma.bits == 8 else ">u2" if layout.is_big_endian else "<u2")
    plane = frame.planes[0]
    image = np.frombuffer(plane, depth).reshape(frame.height, -1)[:, : frame.width]
    image = image[::-1] if plane.line_size < 0 else image
    is_broadcast = len(layout.components) > 2 and frame.color_range != 2 and not layout.name.startswith("yuvj")
    if not is_broadcast:
        return image.copy()
    step = 2 ** (luma.bits - 8)
    return (image.astype(np.float32) - BLACK * step) * np.float32((2**luma.bits - 1) / (SPAN * step))
