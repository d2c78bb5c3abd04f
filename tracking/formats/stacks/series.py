"""A folder, a ZIP archive or a few files side by side, which hold the frames in the order of their names."""

import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from posixpath import dirname, splitext
from typing import IO

from tracking.engine import InputError

from ..text import reading, some_are
from ..zips import is_litter, members_of, unzipping
from .base import Stack, Wanted
from .files import FILE_ENDINGS, IMAGE_ENDINGS, KINDS, open_file
from .foreign import FOREIGN_ENDINGS, complaint_about
from .joined import Joined
from .sides import LASER_WORD


def open_folder(folder: Path, wanted: Wanted) -> Stack:
    return open_together(folder.name, folder, [folder], wanted)


def open_together(name: str, folder: Path, paths: Iterable[Path], wanted: Wanted) -> Stack:
    """Files in `folder`, or all that lies in its folders."""
    names = [own.relative_to(folder).as_posix() for path in paths for own in files_under(path)]
    return _open_series(name, names, lambda own: (folder / own).open("rb"), wanted)


def open_zip(path: Path, wanted: Wanted) -> Stack:
    with ExitStack() as resources, unzipping():
        members = members_of(archive := resources.enter_context(zipfile.ZipFile(path)))

        def open_member(name: str) -> IO[bytes]:
            with unzipping():
                return archive.open(members[name])

        series = _open_series(path.name, list(members), open_member, wanted)
        series.resources.enter_context(resources.pop_all())
        return series


def files_under(path: Path) -> Iterable[Path]:
    return (Path(parent, name) for parent, _, files in os.walk(path) for name in files) if path.is_dir() else [path]


def _open_series(name: str, names: list[str], open_member: Callable[[str], IO[bytes]], wanted: Wanted) -> Stack:
    def open_part(own: str) -> Stack:
        with reading(own):
            return open_file(open_member(own), own, wanted)

    names = [own for own in names if not is_litter(own)]
    chosen = _frame_files(names)
    stems = {own: re.sub(r"(?i)\.ome$", "", splitext(own)[0]) for own in chosen}
    series = Joined(name, stems, open_part, wanted, _refusal_of_folders(chosen))
    others = sorted(own for own in set(names) - set(chosen) if own.lower().endswith((*FILE_ENDINGS, *FOREIGN_ENDINGS)))
    if others:
        series.warn(f"{some_are(others)} not used, as the frames are files like {series.parts[0]}.")
    return series


def _frame_files(names: list[str]) -> list[str]:
    """The images nearest to the top, or else the files of other formats there."""
    found = [name for name in names if name.lower().endswith(IMAGE_ENDINGS)]
    if not (found := found or [name for name in names if name.lower().endswith(FILE_ENDINGS)]):
        if foreign := [name for name in names if name.lower().endswith(FOREIGN_ENDINGS)]:
            raise InputError(f"It holds only such as {min(foreign)}. {complaint_about(min(foreign))}")
        seen = f", only such as {min(names)}" if names else ""
        raise InputError(f"It holds no {KINDS} file{seen}: save the frames as 16-bit TIFF or PNG.")
    depth = min(name.count("/") for name in found)
    return [name for name in found if name.count("/") == depth]


def _refusal_of_folders(names: list[str]) -> str:
    """Several folders may be several recordings, unless they are on and off, or there is one for each pair."""
    sizes = Counter(map(dirname, names))
    kinds = {LASER_WORD.sub("", own.lower()) for own in sizes}
    is_one_a_pair = (
        len(sizes) > 2 and max(sizes.values()) <= 2 and len({re.sub(r"[-+.\d]", "", own) for own in kinds}) == 1
    )
    if len(kinds) == 1 or is_one_a_pair:
        return ""
    first, second = sorted(sizes)[:2]
    return f"It has frames in both {first} and {second}: put one recording's into one folder."
