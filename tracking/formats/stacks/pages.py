"""Images as an array, so that where their pages are not the frames, their axes are told apart like any others."""

from contextlib import closing
from math import prod
from typing import IO

import numpy as np
import tifffile

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.orientation import AS_STORED

from .. import limits
from ..text import decoding
from .arrays import open_array
from .base import Stack, Wanted
from .histograms import HistogramStack
from .images import SingleImage
from .tiff import TiffStack, declared_shape, stated_orientation
from .variables import Variable

MOST_WHOLE_BYTES = 10**9


class _Pages:
    def __init__(self, stack: Stack) -> None:
        self._stack, first = stack, stack.frame(0)
        self.shape, self.dtype = (len(stack), *first.shape), first.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return np.array([self._stack.frame(page)[key[1:]] for page in range(len(self._stack))[key[0]]])


def open_tiff(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    if not (pages := TiffStack(file, name)).has_pairs_as_columns:
        return pages
    pages.close()
    file.seek(0)
    whole = _hyperstack(file, name)
    assert whole is not None
    return open_array(name, Variable(whole), wanted)


def open_image_histograms(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    with closing(SingleImage(file, name)) as image:
        return HistogramStack(name, Variable(image.frame(0)), wanted)


def open_tiff_histograms(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    if (whole := _hyperstack(file, name)) is not None:
        return HistogramStack(name, Variable(whole), wanted)
    file.seek(0)
    pages = TiffStack(file, name)
    try:
        with decoding("Its pages differ in size"):
            stack = HistogramStack(name, Variable(_Pages(pages)), wanted)
    except BaseException:
        pages.close()
        raise
    stack.warnings += pages.warnings
    stack.resources.callback(pages.close)
    return stack


def _hyperstack(file: IO[bytes], name: str) -> Array | None:
    """A grid of zones gives four axes. Its pages alone do not show them, and tifffile may have saved one as colours."""
    with (
        decoding("It is not a readable TIFF file"),
        tifffile.TiffFile(file, name=name, is_ome=False, is_mmstack=False, is_ndtiff=False) as tiff,
    ):
        shape = declared_shape(tiff)
        if len(shape) < 4 and not (shape and tiff.pages.first.samplesperpixel > 1):
            return None
        if stated_orientation(tiff.pages.first) != AS_STORED:
            raise InputError(
                "Its pages are not its frames, so its orientation tag could mean any of its axes: save it without "
                "that tag, or with a page for each frame."
            )
        size = prod(shape) * tiff.pages.first.bitspersample // 8
        limits.check_bytes(size, MOST_WHOLE_BYTES, "save it with a page for each frame")
        return tiff.asarray(maxworkers=1).reshape(shape)
