"""Laying uploaded files, or one ZIP archive, out as a recording's folder."""

import io
import shutil
import zipfile
import zlib
from collections.abc import Sequence
from math import inf
from pathlib import Path, PurePosixPath
from typing import IO

from tracking.engine import InputError

from .stacks import IMAGE_ENDINGS
from .text import reading

STACKS = ("frames", "background", "flat", "dark", "mask")


def lay_out(files: Sequence[tuple[str, IO[bytes]]], folder: Path, room: float = inf) -> None:
    """Fill the empty `folder`, which has `room` bytes, from named files. Other loose images than stacks are frames."""
    if sum(_size(file) for _, file in files) > room:
        raise InputError("The disk is nearly full, and has no room for this upload.")
    if any(name.lower().endswith(".zip") for name, _ in files):
        if len(files) > 1:
            raise InputError("Upload either one ZIP archive or the recording's own files, not both.")
        with reading(files[0][0]):
            _unzip(files[0][1], folder, room)
        return
    has_frames = any(Path(name).stem.lower() == "frames" for name, _ in files)
    for name, file in files:
        path = PurePosixPath(PurePosixPath(name).name)
        loose = path.suffix.lower() in IMAGE_ENDINGS and path.stem.lower() not in STACKS and not has_frames
        with reading(name):
            _write(file, folder, "frames" / path if loose else path)


def _size(file: IO[bytes]) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def _unzip(file: IO[bytes], folder: Path, room: float) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            members = {
                PurePosixPath(member.filename.replace("\\", "/")): member
                for member in archive.infolist()
                if not member.is_dir()
            }
            members = {path: member for path, member in members.items() if "__MACOSX" not in path.parts}
            root = _recording_root(list(members))
            members = {path.relative_to(root): member for path, member in members.items() if path.is_relative_to(root)}
            size = sum(member.file_size for member in members.values())
            if size > room:
                raise InputError(f"It unpacks to {size / 1e9:.1f} GB, which is more than the data folder has free.")
            for path, member in members.items():
                with archive.open(member) as source:  # it yields no more than the size that was checked
                    _write(source, folder, path)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError("It is not a ZIP archive, or it is damaged.") from None
    except RuntimeError:
        raise InputError("It is encrypted or compressed in an unusual way: make a plain ZIP archive.") from None


def _recording_root(paths: list[PurePosixPath]) -> PurePosixPath:
    roots = sorted((path.parent for path in paths if path.name == "scene.toml"), key=lambda root: len(root.parts))
    if not roots:
        raise InputError("It holds no scene.toml.")
    if not all(root.is_relative_to(roots[0]) for root in roots):
        raise InputError("It holds several recordings: upload one at a time.")
    return roots[0]


def _write(source: IO[bytes], folder: Path, path: PurePosixPath) -> None:
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise InputError(f"Its entry {str(path)!r} points outside the recording.")
    target = folder / path
    if target.exists():
        raise InputError(f"There are two files named {path}.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        shutil.copyfileobj(source, file, 1 << 20)
