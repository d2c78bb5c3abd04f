"""Stacks of frames in every format, read one frame at a time and never reduced in depth."""

from collections.abc import Iterator
from pathlib import Path

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..text import reading
from .base import Stack, Wanted
from .files import FILE_ENDINGS, IMAGE_ENDINGS, open_file
from .series import open_folder, open_zip

__all__ = ["ENDINGS", "Stack", "Wanted", "find_stack", "frames_of", "open_stack", "stem_of"]

ENDINGS = (*FILE_ENDINGS, ".zip")


def open_stack(path: Path, wanted: Wanted | None = None) -> Stack:
    """It has at least one whole frame."""
    wanted = wanted or Wanted()
    with reading(path.name):
        if path.is_dir():
            return open_folder(path, wanted)
        return (
            open_zip(path, wanted) if path.suffix.lower() == ".zip" else open_file(path.open("rb"), path.name, wanted)
        )


def frames_of(stack: Stack) -> Iterator[Array]:
    return (stack.frame(index) for index in range(len(stack)))


def stem_of(name: str) -> str:
    """`frames` for `Frames.OME.tif`."""
    return Path(name.lower()).stem.removesuffix(".ome")


def find_stack(folder: Path, stem: str) -> Path | None:
    """`stem.tif` and its like, or the folder `stem`, in any letter case.

    Images come before other formats, which often lie beside them as a copy: a video to show, or the unpacked archive.
    """
    named = sorted(path for path in folder.iterdir() if stem_of(path.name) == stem)
    found = [path for path in named if (path.is_dir() and not path.suffix) or path.suffix.lower() in IMAGE_ENDINGS]
    found = found or [path for path in named if path.suffix.lower() in ENDINGS]
    if len(found) > 1:
        raise InputError(f"The recording has both {found[0].name} and {found[1].name}: keep only one.")
    return found[0] if found else None
