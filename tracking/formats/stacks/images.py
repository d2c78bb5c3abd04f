"""Single PNG and PGM images, with the counts that they store."""

import re
import struct
from typing import IO

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from ..text import decoding
from .base import Stack, not_linear

PNG = b"\x89PNG"
# Width, height and greatest value, between which comments may stand.
PGM_HEADER = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d{1,9})" + rb"\s")
MOST_BYTES = 8 * limits.PIXELS


class SingleImage(Stack):
    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(name)
        self._image, self._count = decode_image(data := file.read(MOST_BYTES)), 1
        if data.startswith(PNG) and (curve := _stated_curve(data)):
            self.warn(not_linear(curve))

    def _read(self, index: int) -> Array:
        return self._image


def decode_image(data: bytes) -> Array:
    with decoding("It is damaged or cut off"):
        if data.startswith(PNG):
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            limits.check_pixels(*struct.unpack(">II", data[16:24]))
            if b"acTL" in data[: data.find(b"IDAT")]:
                raise InputError("It is an animated PNG: save each frame as a file of its own, or all as a TIFF stack.")
            return imagecodecs.png_decode(data)
        if header := PGM_HEADER.match(data):
            return _decode_pgm(data, header)
    raise InputError("It is not a PNG or PGM image, or it is empty.")


def _stated_curve(png: bytes) -> str:
    """What the chunks before the pixels say of the values, if that is not linear."""
    chunks, place = {}, 8
    while place + 8 <= len(png) and (kind := png[place + 4 : place + 8]) != b"IDAT":
        size = int.from_bytes(png[place : place + 4])
        chunks[kind], place = png[place + 8 : place + 8 + min(size, 80)], place + size + 12
    if b"sRGB" in chunks:
        return "the sRGB curve"
    if (gamma := int.from_bytes(chunks.get(b"gAMA", b"")[:4])) and abs(gamma / 1e5 - 1) > 0.02:
        return f"a gamma of {1e5 / gamma:.2g}"
    return "a colour profile" if b"iCCP" in chunks and not gamma else ""


def _decode_pgm(data: bytes, header: re.Match[bytes]) -> Array:
    """Pillow would stretch a 12-bit image to 16 bits, and it would no longer match its background."""
    kind, width, height, greatest = map(int, header.groups())
    limits.check_pixels(height, width)
    shape = (height, width, 3 if kind in (3, 6) else 1)
    depth, start = np.dtype(">u2" if greatest > 255 else "u1"), header.end()
    if kind in (2, 3):
        return np.array(data[start:].split(), depth).reshape(shape)
    size = int(np.prod(shape))
    start += data[start - 1 : start + 1] == b"\r\n" and len(data) - start == size * depth.itemsize + 1
    image = np.frombuffer(data, depth, size, start).reshape(shape)
    if image.max() > greatest:
        raise InputError(f"It has values above its own greatest, {greatest}: save it with the high byte first.")
    return image
