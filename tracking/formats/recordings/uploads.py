"""Laying uploaded files, or one ZIP archive, out as a recording's folder."""

import io
import os
import shutil
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from tracking.engine import InputError

from ..limits import bytes_text
from ..stacks import ENDINGS, STACKS, stem_of
from ..text import reading
from ..zips import is_litter, members_of, unzipping
from .names import SCENE_NAMES, resembled_stack
from .saved_runs import SAVED_FILES


def lay_out(files: Sequence[tuple[str, IO[bytes]]], folder: Path, room: float = inf) -> None:
    """Fill the empty `folder`, which has `room` bytes, from named files."""
    if sum(_size(file) for _, file in files) > room:
        raise InputError("The disk is nearly full, and has no room for this upload.")
    named = [(PurePosixPath(name).name, file) for name, file in files if not is_litter(PurePosixPath(name).name)]
    if len(named) == 1 and named[0][0].lower().endswith(".zip"):
        with reading(named[0][0]):
            _unzip(named[0][1], folder, room)
        return
    places = _places([name for name, _ in named])
    for name, file in named:
        with reading(name):
            _write(file, folder, places.get(name, name))


@contextmanager
def unpacked(path: Path, beside: Path | None = None) -> Iterator[Path]:
    """A folder as it is, or an archive in a scratch folder. The system's own may be small or in memory."""
    near = (beside or path).parent
    if not (path.is_file() and path.suffix.lower() == ".zip"):
        yield path
        return
    with TemporaryDirectory(prefix=".nlos-", dir=near if os.access(near, os.W_OK) else None) as folder:
        with reading(path.name), path.open("rb") as file:
            _unzip(file, Path(folder), shutil.disk_usage(folder).free)
        yield Path(folder)


def _unzip(file: IO[bytes], folder: Path, room: float) -> None:
    """The recording's own folder in the archive becomes `folder`."""
    with unzipping(), zipfile.ZipFile(file) as archive:
        members = {PurePosixPath(name): member for name, member in members_of(archive).items()}
        root = _recording_root(list(members))
        members = {path.relative_to(root): member for path, member in members.items() if path.is_relative_to(root)}
        if (size := sum(member.file_size for member in members.values())) > room:
            raise InputError(f"It unpacks to {bytes_text(size)}, which is more than the disk has free.")
        for path, member in members.items():
            with archive.open(member) as source:
                _write(source, folder, str(path))


def _places(names: list[str]) -> dict[str, str]:
    """A browser sends no folders. So `dark_1.png` and `dark_2.png` go into `dark`, and others into `frames`."""
    stems, groups = {stem_of(name) for name in names}, defaultdict(list)
    for name in names:
        if name.lower().endswith(ENDINGS) and stem_of(name) not in STACKS and name not in SAVED_FILES:
            groups[resembled_stack(name) or "frames"].append(name)
    places: dict[str, str] = {}
    for stem, group in groups.items():
        if stem not in stems and len(group) > 1:
            places |= {name: f"{stem}/{name}" for name in group}
        elif stem not in stems and stem == "frames":  # it may be an archive, which a folder of frames cannot hold
            places[group[0]] = stem + Path(group[0]).suffix.lower()
    return places


def _size(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def _recording_root(paths: list[PurePosixPath]) -> PurePosixPath:
    roots = sorted((path.parent for path in paths if path.name.lower() in SCENE_NAMES), key=lambda own: len(own.parts))
    if not roots:
        raise InputError("It holds no scene.toml: add one to it, or upload one beside it.")
    if not all(root.is_relative_to(roots[0]) for root in roots):
        raise InputError("It holds several recordings: upload one at a time.")
    return roots[0]


def _write(source: IO[bytes], folder: Path, name: str) -> None:
    if (target := folder / name).exists():
        raise InputError(f"There are two files named {name}: keep only one.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        shutil.copyfileobj(source, file, 1 << 20)
