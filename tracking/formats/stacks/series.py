"""A folder or a ZIP archive of files, which hold the frames in the order of their names."""

import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path
from posixpath import basename, dirname, splitext
from typing import IO, Any

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..text import reading
from ..zips import is_litter, members_of, unzipping
from .base import Stack, Wanted
from .files import FILE_ENDINGS, IMAGE_ENDINGS, KINDS, open_file

FEW_FILES = 16  # of more, with one frame in the first, each is taken to hold one without being opened
LASER_WORD = re.compile(r"(?:(?<![a-z])|(?<=laser))(on|off)(?![a-z])")
NUMBER = re.compile(r"([0-9]+)")


def open_folder(folder: Path, wanted: Wanted) -> Stack:
    names = [
        Path(parent, name).relative_to(folder).as_posix() for parent, _, files in os.walk(folder) for name in files
    ]
    return Series(folder.name, names, lambda name: (folder / name).open("rb"), wanted)


def open_zip(path: Path, wanted: Wanted) -> Stack:
    with ExitStack() as resources, unzipping():
        members = members_of(archive := resources.enter_context(zipfile.ZipFile(path)))

        def open_member(name: str) -> IO[bytes]:
            with unzipping():
                return archive.open(members[name])

        series = Series(path.name, list(members), open_member, wanted)
        series.resources.enter_context(resources.pop_all())
        return series


class Series(Stack):
    def __init__(self, name: str, names: list[str], open_member: Callable[[str], IO[bytes]], wanted: Wanted) -> None:
        super().__init__(name)
        self._open_member, self._wanted = open_member, wanted
        self._current: tuple[int, Stack] | None = None
        self.resources.callback(self._close_current)
        with self._opening("It cannot be read"):
            self._names = self._in_order(_frame_files(names))
            one_each = len(self._names) > FEW_FILES and self._frames_in(0) == 1
            self._counts = np.array([1 if one_each else self._frames_in(own) for own in range(len(self._names))])
            self._ends = self._counts.cumsum()
            if self._counts.max() == 1:
                self._check_one_series()
            self._keep_whole_frames(int(self._ends[-1]))

    def _in_order(self, names: list[str]) -> list[str]:
        """`2` comes before `10`, and `on_2` before `off_2`."""
        numbered = [name for name in names if NUMBER.search(_stem(basename(name)))]
        if len(numbered) > max(len(names) / 2, 1) and (strays := sorted(set(names) - set(numbered))):
            self.warn(f"{', '.join(strays[:3])} has no number in its name, unlike the frames, and is left out.")
            names = numbered
        if twice := [stem for stem, count in Counter(map(_stem, names)).items() if count > 1]:
            raise InputError(f"It has two files named {twice[0]}, with different endings: keep one set of frames.")
        labelled = _are_labelled(names)
        names = sorted(names, key=lambda name: _order(_stem(name), labelled))
        numbers = [int(found[-1]) for name in names if (found := NUMBER.findall(_stem(name)))]
        gaps = [(before, after) for before, after in pairwise(numbers) if after - before > 1]
        if 0 < len(gaps) <= len(numbers) / 5:
            self.warn(f"The files' numbers jump from {gaps[0][0]} to {gaps[0][1]}: check that none was left behind.")
        return names

    def _check_one_series(self) -> None:
        examples = {NUMBER.sub("#", LASER_WORD.sub("", _stem(name))): name for name in reversed(self._names)}
        if len(examples) > 1:
            first, second = list(examples.values())[:2]
            self.warn(
                f"Its files are named in several ways, as {second} and {first} are. Move away any that are no frames."
            )

    def _frames_in(self, index: int) -> int:
        try:
            return len(self._part(index))
        except InputError:  # it keeps its place, as a frame that cannot be read
            return 1

    def _part(self, index: int) -> Stack:
        if not self._current or self._current[0] != index:
            self._close_current()
            with reading(name := self._names[index]):
                self._current = index, open_file(self._open_member(name), name, self._wanted)
            self.may_be_transposed = self._current[1].may_be_transposed
            self._check_geometry(self._current[1])
            if len(self.warnings) < 5:  # not the same one for each of a thousand files
                self.warnings += [own for own in self._current[1].warnings if own not in self.warnings]
        return self._current[1]

    def _check_geometry(self, part: Stack) -> None:
        self.geometry = first = self.geometry or part.geometry
        for key, value in (part.geometry or {}).items():
            if first and not _agree(value, first[key]):
                self._close_current()
                raise InputError(f"{part.name} differs from the first file in its {key}: move it elsewhere.")

    def _read(self, index: int) -> Array:
        part = self._part(own := int(self._ends.searchsorted(index, "right")))
        if len(part) != self._counts[own]:
            raise InputError(f"{part.name} has {len(part)} frames, but the first file has one: move it elsewhere.")
        return part.frame(index - int(self._ends[own]) + len(part))

    def _close_current(self) -> None:
        if self._current:
            with closing(self._current[1]):
                self._current = None


def _frame_files(names: list[str]) -> list[str]:
    """The images nearest to the top, or else the files of other formats there."""
    names = [name for name in names if not is_litter(name)]
    found = [name for name in names if name.lower().endswith(IMAGE_ENDINGS)]
    if not (found := found or [name for name in names if name.lower().endswith(FILE_ENDINGS)]):
        seen = f", only such as {min(names)}" if names else ""
        raise InputError(f"It holds no {KINDS} file{seen}: save the frames as 16-bit TIFF or PNG.")
    depth = min(name.count("/") for name in found)
    found = [name for name in found if name.count("/") == depth]
    folders = sorted({dirname(name) for name in found})
    if len({LASER_WORD.sub("", own.lower()) for own in folders}) > 1:
        raise InputError(f"It has frames in both {folders[0]} and {folders[1]}: put one recording's into one folder.")
    return found


def _agree(one: Any, other: Any) -> bool:
    if one is None or other is None or np.shape(one) != np.shape(other):
        return one is other
    return bool(abs(one - other).max() <= 1e-5 * abs(other).max() if np.ndim(one) else abs(one / other - 1) < 1e-5)


def _stem(name: str) -> str:
    return splitext(name.lower())[0]


def _are_labelled(names: list[str]) -> bool:
    return all(LASER_WORD.search(_stem(name)) for name in names)


def _order(stem: str, labelled: bool) -> tuple[list[Any], bool]:
    rest = LASER_WORD.sub("", stem) if labelled else stem
    parts = [int(part) if index % 2 else part for index, part in enumerate(NUMBER.split(rest))]
    return parts, labelled and "off" in LASER_WORD.findall(stem)
