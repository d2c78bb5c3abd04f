"""TIFF stacks: plain, ImageJ, OME and BigTIFF."""

import logging
import re
import struct
from collections.abc import Sequence
from math import prod
from typing import IO, Any

import numpy as np
import tifffile

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.orientation import AS_STORED, ORIENTATIONS, Orientation

from .. import limits
from .base import ORIENTATION_TAG, Curve, Stack
from .sides import orders_by_axis

LOSSY = {"JPEG", "OJPEG", "JPEG_LOSSY", "WEBP"}
COLOUR_PROFILE = 34675
MOST_PADDING = 64  # bytes: less than any page's header

# What tifffile would log about a damaged file reaches the user as a warning or an error of ours.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


class TiffStack(Stack):
    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(name)
        with self._opening("It is not a readable TIFF file"):
            # These kinds of metadata could point to other files.
            self._file = tifffile.TiffFile(file, name=name, is_ome=False, is_mmstack=False, is_ndtiff=False)
            self.resources.callback(self._file.close)
            self._first: Any = self._file.pages.first
            self._orientation = stated_orientation(self._first)
            self._check_values()
            self._per_page = self._channels()
            self._survey()
            if prod(sizes := self._axes_of_pages()) == len(self):
                self.orders = list(orders_by_axis(sizes))

    @property
    def has_pairs_as_columns(self) -> bool:
        """tifffile saves frames × rows × columns × 2 with a page for each row."""
        return self._first.shape[-1] == 2 == self._first.ndim and len(self._axes_of_pages()) == 2

    def _check_values(self) -> None:
        first = self._first
        _check_size(first)
        if first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and first.bitspersample > 1:
            raise InputError(
                "It is marked as white for 0, so its values may be inverted: save it as black for 0, "
                "in ImageJ with the Grays table."
            )
        palette = first.colormap if first.photometric == tifffile.PHOTOMETRIC.PALETTE else None
        if (
            palette is not None
            and (palette == palette[0]).all()
            and (np.diff(np.trim_zeros(palette[0], "b").astype(int)) < 0).any()
        ):
            raise InputError("Its grey palette is out of order, so its values are not counts: save it as greyscale.")
        if first.compression not in tifffile.TIFF.DECOMPRESSORS:
            kind = getattr(first.compression, "name", first.compression)
            raise InputError(f"Its compression, {kind}, is not read: save it with LZW, deflate or none.")
        if isinstance(profile := first.tags.valueof(COLOUR_PROFILE), bytes) and b"inear" not in profile:
            self.note_curve(Curve("a colour profile"))
        if getattr(first.compression, "name", "") in LOSSY:
            self.warn("Its compression is lossy, which biases the poses. Save it with LZW, deflate or none.")

    def _channels(self) -> int:
        """A second sample is grey's alpha if it is the same all over, and else a frame of its own."""
        if self._first.samplesperpixel != 2:
            return 1
        image = self._first.asarray(maxworkers=1)
        return 2 if np.ptp(image[1] if self._first.axes.startswith("S") else image[..., 1]) else 1

    def _axes_of_pages(self) -> tuple[int, ...]:
        try:
            return tuple(size for size in declared_shape(self._file)[: -self._first.ndim] if size > 1)
        except Exception:  # they are only a hint
            return ()

    def _survey(self) -> None:
        pages, first = self._file.pages, self._first
        self._pages: Sequence[int] = range(len(pages))
        self._block, self._planes = self._frames_in_block(), self._frames_as_colours()
        if self._planes is not None:
            self._count = len(self._planes)
            return
        if not self._block and any(self._is_thumbnail(own) for own in {0, min(1, len(pages) - 1), len(pages) - 1}):
            self._pages = [own for own in self._pages if not self._is_thumbnail(own)]
        whole = (self._file.filehandle.size - first.dataoffsets[0]) // first.nbytes
        found = min(self._block, whole) if self._block else len(self._pages)
        ends_early = not self._block and self._number_at(pages.next_page_offset, self._file.tiff.offsetformat) != 0
        self._keep_whole_frames(
            self._per_page * max(found, 0), self._per_page * (self._block or self._declared()), ends_early
        )

    def _frames_as_colours(self) -> Array | None:
        """Unless it is told not to, tifffile saves a stack of three or four frames as the planes of a colour image."""
        first = self._first
        if not (first.shaped_description and first.axes.startswith("S") and self._declared() == len(self._pages) == 1):
            return None
        if np.array_equal((planes := first.asarray())[0], planes[1]):
            return None
        self.warn(f'Its {len(planes)} colours are read as frames. Save it with photometric="minisblack" to say so.')
        return planes

    def _declared(self) -> int:
        first = self._first
        if self._file.is_imagej and not self._file.is_micromanager:  # that counts the frames of all its files
            return int((self._file.imagej_metadata or {}).get("images", 1))
        if shaped := first.shaped_description:
            return prod(tifffile.tifffile.shaped_description_metadata(shaped)["shape"]) // int(first.size)
        planes = re.findall(r'<TiffData [^>]*PlaneCount="(\d+)"', first.description)
        return int(planes[0]) if len(planes) == 1 else 1

    def _frames_in_block(self) -> int:
        """How many frames lie in one block of pixels, or 0. The page headers follow it, so a cut-off file has none."""
        pages, first, tiff = self._file.pages, self._first, self._file.tiff
        if not first.is_final or first.offset > (start := first.dataoffsets[0]):
            return 0
        tags = self._number_at(first.offset, tiff.tagnoformat) or 0
        second_header = self._number_at(first.offset + tiff.tagnosize + tags * tiff.tagsize, tiff.offsetformat) or 0
        room, padding = divmod(second_header - start, first.nbytes)
        if (count := self._declared()) == 1 and padding < MOST_PADDING:
            count = room
        if count < max(len(pages), 2) or (second_header > start and room < count):
            return 0
        probe = min(len(pages) - 1, 1)
        return count if pages[probe].dataoffsets[0] == start + probe * first.nbytes else 0

    def _number_at(self, position: int | None, layout: str) -> int | None:
        self._file.filehandle.seek(position or 0)
        data = self._file.filehandle.read(size := struct.calcsize(layout))
        return struct.unpack(layout, data)[0] if len(data) == size else None

    def _is_thumbnail(self, index: int) -> bool:
        try:
            return bool(self._file.pages.get(index).aspage().is_reduced)
        except Exception:  # a page that is cut off
            return False

    def _read(self, index: int) -> Array:
        if self._planes is not None:
            return self._orientation.upright(self._planes[index])
        page, handle, (index, channel) = self._first, self._file.filehandle, divmod(index, self._per_page)
        orientation = self._orientation
        if self._block:
            handle.seek(page.dataoffsets[0] + index * page.nbytes)
            image = handle.read_array(self._file.byteorder + page.dtype.char, page.size).reshape(page.shape)
        else:
            page = self._file.pages.get(self._pages[index])
            _check_size(page)
            orientation = stated_orientation(page, orientation)
            # tifffile fills a strip that is missing with zeros.
            parts = zip(page.dataoffsets, page.databytecounts, strict=True)
            if len(page.dataoffsets) < prod(page.chunked) or any(
                not (start and size) or start + size > handle.size for start, size in parts
            ):
                raise EOFError
            image = page.asarray(maxworkers=1)
        image = np.moveaxis(image, 0, -1) if page.axes.startswith("S") else image
        return orientation.upright(image[..., channel] if self._per_page == 2 else image)


def stated_orientation(page: Any, otherwise: Orientation = AS_STORED) -> Orientation:
    return ORIENTATIONS.get(page.tags.valueof(ORIENTATION_TAG), otherwise)


def _check_size(page: Any) -> None:
    limits.check_pixels(page.imagelength * page.imagedepth, page.imagewidth)
    limits.check_pixels(page.tilelength * page.tiledepth, page.tilewidth)
    if page.samplesperpixel > 4:
        raise InputError(f"Its pixels have {page.samplesperpixel} channels: save each frame as a page of its own.")


def declared_shape(tiff: tifffile.TiffFile) -> tuple[int, ...]:
    """That of all its pixels as one array, by its metadata. Empty if they do not say."""
    first = tiff.pages.first
    if shaped := first.shaped_description:
        return tuple(tifffile.tifffile.shaped_description_metadata(shaped)["shape"])
    if tiff.is_imagej:
        sizes = [(tiff.imagej_metadata or {}).get(axis, 1) for axis in ("frames", "slices", "channels")]
    elif order := re.search(r'DimensionOrder="XY([ZCT]{3})"', first.description):  # OME, with the fastest axis first
        stated = {axis: int(size) for axis, size in re.findall(r'\bSize([ZCT])="(\d+)"', first.description)}
        stated["C"] = stated.get("C", 1) // first.samplesperpixel
        sizes = [stated.get(axis, 1) for axis in reversed(order[1])]
    else:
        return ()
    return (*(size for size in sizes if size > 1), *first.shape)
