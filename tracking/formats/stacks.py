"""Stacks of frames: a TIFF file or a folder of images, read one frame at a time and never reduced in depth."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import tifffile
from PIL import Image

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .text import reading

TIFF_ENDINGS = (".tif", ".tiff")
IMAGE_ENDINGS = (*TIFF_ENDINGS, ".png", ".pgm")

# What tifffile would log about a damaged file reaches the user as a warning or an error of ours.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class Stack(Protocol):
    name: str
    warnings: list[str]

    def __len__(self) -> int: ...

    def frame(self, index: int) -> Array: ...

    def close(self) -> None: ...


def find_stack(folder: Path, stem: str) -> Path | None:
    """`stem.tif` and its like, or the folder `stem`, in any letter case."""
    names = [stem, *(stem + ending for ending in IMAGE_ENDINGS)]
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"The recording has both {found[0].name} and {found[1].name}: keep only one.")
    return found[0] if found else None


def open_stack(path: Path) -> Stack:
    with reading(path.name):
        if path.is_dir():
            return ImageFiles(path.name, sorted(filter(_is_image, path.iterdir()), key=_natural_order))
        return TiffStack(path) if path.suffix.lower() in TIFF_ENDINGS else ImageFiles(path.name, [path])


def frames_of(stack: Stack) -> Iterator[Array]:
    return (stack.frame(index) for index in range(len(stack)))


class TiffStack:
    def __init__(self, path: Path) -> None:
        self.name, self.warnings = path.name, list[str]()
        with _decoding("It is not a readable TIFF file"):
            self._file = tifffile.TiffFile(path, is_ome=False)  # OME metadata could point to other files
        try:
            with _decoding("It holds no readable page"):
                self._survey()
        except InputError:
            self.close()
            raise

    def _survey(self) -> None:
        pages, first = self._file.pages, self._file.pages.first
        self._count, self._start = len(pages), None
        declared = self._declared_pages(first)
        if declared > 1 and first.is_final and first.ndim == 2:
            # One block of pixels needs no page headers, which is faster. They come last, so a cut-off file has none.
            last = pages[-1].dataoffsets[0] - first.dataoffsets[0]
            if len(pages) <= declared and last == (len(pages) - 1) * first.nbytes:
                self._start = first.dataoffsets[0]
                self._count = min(declared, (self._file.filehandle.size - self._start) // first.nbytes)
        if self._count < declared:
            self.warnings.append(f"{self.name} is cut off: it has {self._count} of its {declared} frames.")

    def _declared_pages(self, first: Any) -> int:
        if self._file.is_imagej:
            return int((self._file.imagej_metadata or {}).get("images", 1))
        if shaped := first.shaped_description:
            return prod(tifffile.tifffile.shaped_description_metadata(shaped)["shape"]) // int(first.size)
        return 1

    def __len__(self) -> int:
        return self._count

    def frame(self, index: int) -> Array:
        with reading(self.name), _decoding(f"Frame {index} cannot be decoded"):
            if self._start is None:
                page = self._file.pages.get(index)
                return _grey(np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else page.asarray())
            first, handle = self._file.pages.first, self._file.filehandle
            assert first.dtype is not None
            handle.seek(self._start + index * first.nbytes)
            return _grey(handle.read_array(self._file.byteorder + first.dtype.char, first.size).reshape(first.shape))

    def close(self) -> None:
        self._file.close()


class ImageFiles:
    def __init__(self, name: str, paths: list[Path]) -> None:
        if not paths:
            raise InputError(f"It holds no image that ends in {', '.join(IMAGE_ENDINGS)}.")
        self.name, self.warnings, self._paths = name, list[str](), paths

    def __len__(self) -> int:
        return len(self._paths)

    def frame(self, index: int) -> Array:
        path = self._paths[index]
        with reading(path.name):
            if path.suffix.lower() in TIFF_ENDINGS:
                stack = TiffStack(path)
                try:
                    if len(stack) != 1:
                        raise InputError(f"It has {len(stack)} pages, but each file in a folder must be one frame.")
                    return stack.frame(0)
                finally:
                    stack.close()
            data = path.read_bytes()
            with _decoding("It is not a readable image"):
                if data.startswith(b"\x89PNG"):
                    import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

                    return _grey(imagecodecs.png_decode(data))
                with Image.open(path, formats=["PPM"]) as image:
                    return _grey(np.array(image))

    def close(self) -> None:
        """Each file is closed as soon as it is read."""


@contextmanager
def _decoding(complaint: str) -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # decoders raise whatever damaged bytes lead them to
        raise InputError(f"{complaint}.") from None


def _grey(image: Array) -> Array:
    if image.ndim == 3 and image.shape[2] <= 4:
        colours = image[..., : 3 if image.shape[2] >= 3 else 1]
        if not np.array_equal(colours, colours[..., :1].repeat(colours.shape[2], axis=2), equal_nan=True):
            raise InputError("The image is in colour: save the camera's linear grey values.")
        image = np.ascontiguousarray(image[..., 0])
    if image.ndim != 2 or image.dtype.kind not in "buif":
        raise InputError("A frame must be a two-dimensional image of real numbers.")
    return image


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_ENDINGS and not path.name.startswith(".")


def _natural_order(path: Path) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path.name.lower()))]
