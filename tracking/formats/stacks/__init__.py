"""Stacks of frames in every format, read one frame at a time and never reduced in depth."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..text import reading, some_are
from .base import MISSING, STACKS, Order, Stack, Wanted
from .files import open_file
from .places import ENDINGS, find_stack, stem_of
from .series import open_folder, open_together, open_zip

__all__ = [
    "ENDINGS",
    "MISSING",
    "STACKS",
    "Order",
    "Stack",
    "Wanted",
    "find_stack",
    "frames_of",
    "open_found",
    "open_stack",
    "stem_of",
]


def open_stack(path: Path, wanted: Wanted | None = None) -> Stack:
    """It has at least one whole frame."""
    wanted = wanted or Wanted()
    with reading(path.name):
        if path.is_dir():
            stack = open_folder(path, wanted)
        elif path.suffix.lower() == ".zip":
            stack = open_zip(path, wanted)
        else:
            stack = open_file(path.open("rb"), path.name, wanted._replace(beside=partial(_beside, path)))
    stack.sources = [path.name, *stack.linked]
    return stack


def open_found(paths: Sequence[Path], wanted: Wanted) -> Stack:
    """What `find_stack` gave."""
    has_first = stem_of(paths[0].name) == wanted.stem
    if has_first and len(paths) > 1:
        paths = _continuing(paths, wanted)
    if len(paths) == 1:
        return open_stack(paths[0], wanted)
    names = [path.name for path in paths]
    with reading(name := " and ".join(names) if len(names) == 2 else f"{names[0]} to {names[-1]}"):
        stack = open_together(name, paths[0].parent, paths, wanted)
    stack.sources = names
    if has_first:
        stack.warn(f"{some_are(names[1:])} taken as going on from {names[0]}. Move away any other take.")
    return stack


def frames_of(stack: Stack) -> Iterator[Array]:
    return (stack.frame(index) for index in range(len(stack)))


def _continuing(paths: Sequence[Path], wanted: Wanted) -> list[Path]:
    """The first, and those that can follow it: not a copy of it, nor frames of another size, nor what it links to."""
    with closing(open_stack(paths[0], wanted)) as first:
        kept, start = [paths[0]], _first_frame(first)
    for path in (own for own in paths[1:] if own.name not in first.linked):
        try:
            with closing(open_stack(path, wanted)) as part:
                own = _first_frame(part)
        except InputError:  # it is named as unused
            continue
        if start is None or own is None or (own.shape == start.shape and not np.array_equal(own, start)):
            kept.append(path)
    return kept


def _first_frame(stack: Stack) -> Array | None:
    try:
        return stack.frame(0)
    except InputError:
        return None


def _beside(path: Path, name: str) -> IO[bytes] | None:
    """Only a plain name of a file in the same folder, so that no link leads out of a recording."""
    found = next((own for own in path.parent.iterdir() if own.name == name), None)
    return found.open("rb") if found and found.is_file() else None
