"""Single PNG and PGM images, with the counts that they store."""

import re
import struct
import warnings
from typing import IO

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.orientation import AS_STORED, ORIENTATIONS, Orientation

from .. import limits
from ..text import decoding
from .base import ORIENTATION_TAG, Curve, Stack

PNG = b"\x89PNG"
# Width, height and greatest value, between which comments may stand.
PGM_HEADER = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d{1,9})" + rb"\s")
MOST_BYTES = 8 * limits.PIXELS
LINEAR = 0.02  # by which a stated gamma may differ from 1 through rounding


class SingleImage(Stack):
    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(name)
        self._image, self._count = decode_image(data := file.read(MOST_BYTES)), 1
        if data.startswith(PNG) and (curve := _stated_curve(data)):
            self.note_curve(curve)

    def _read(self, index: int) -> Array:
        return self._image


def decode_image(data: bytes) -> Array:
    with decoding("It is damaged or cut off"):
        if data.startswith(PNG):
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            limits.check_pixels(*struct.unpack(">II", data[16:24]))
            if b"acTL" in data[: data.find(b"IDAT")]:
                raise InputError("It is an animated PNG: save each frame as a file of its own, or all as a TIFF stack.")
            return _stated_orientation(data).upright(imagecodecs.png_decode(data))
        if header := PGM_HEADER.match(data):
            return _decode_pgm(data, header)
    raise InputError("It is not a PNG or PGM image, or it is empty.")


def _chunks(png: bytes) -> dict[bytes, memoryview]:
    """The last of each kind. Some programs write the EXIF chunk after the pixels."""
    chunks = {}
    place = 8
    while place + 8 <= len(png) and b"IEND" not in chunks:
        size, kind = struct.unpack_from(">I4s", png, place)
        chunks[kind] = memoryview(png)[place + 8 : place + 8 + size]
        place += size + 12
    return chunks


def _stated_orientation(png: bytes) -> Orientation:
    if b"eXIf" not in (chunks := _chunks(png)):
        return AS_STORED
    from PIL import Image  # slow to import

    exif = Image.Exif()
    with decoding("Its EXIF data are damaged: save it without them"), warnings.catch_warnings(action="ignore"):
        exif.load(bytes(chunks[b"eXIf"]))
        return ORIENTATIONS.get(exif.get(ORIENTATION_TAG, 1), AS_STORED)


def _stated_curve(png: bytes) -> Curve | None:
    chunks = _chunks(png)
    if b"sRGB" in chunks:
        return Curve("the sRGB curve")
    if exponent := int.from_bytes(chunks.get(b"gAMA", b"")[:4]) / 1e5:
        return Curve(f"a gamma of {1 / exponent:.2g}", 1 / exponent) if abs(exponent - 1) > LINEAR else None
    if b"iCCP" in chunks and b"inear" not in bytes(chunks[b"iCCP"]).partition(b"\0")[0]:  # the profile's name
        return Curve("a colour profile")
    return None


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
