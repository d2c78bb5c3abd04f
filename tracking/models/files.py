"""Stored files. All go through Django's storage, which may be a folder or a bucket."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage

from tracking.formats import limits

UPLOAD_COPIES = 3  # on the disk at once: the request, its files, and the recording that they become
MOST_SPARE, SPARE_SHARE = 1e9, 0.1  # what is kept free, so that the database can always record how a job ended


class DurableStorage(FileSystemStorage):
    """A file is on the disk before the database names it, and a failed write leaves no part of one."""

    def _save(self, name: str, content: Any) -> str:
        try:
            name = super()._save(name, content)  # type: ignore[misc]
            for path in (self.path(name), Path(self.path(name)).parent):
                handle = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(handle)
                finally:
                    os.close(handle)
        except OSError:
            self.delete(name)
            raise
        return name


class _Movable(File):  # type: ignore[type-arg]
    def temporary_file_path(self) -> str:
        """With this, a storage on the same disk moves the file and does not copy it."""
        return str(self.name)


def put(name: str, data: bytes) -> str:
    return default_storage.save(name, ContentFile(data))


def put_file(path: Path, name: str) -> str:
    """The local file may be gone afterwards."""
    with path.open("rb") as file:
        return default_storage.save(name, _Movable(file))


def put_folder(folder: Path, name: str) -> int:
    """Move a local folder's files into the storage. Returns their bytes."""
    size = 0
    for path in sorted(own for own in folder.rglob("*") if own.is_file()):
        size += path.stat().st_size
        put_file(path, f"{name}/{path.relative_to(folder).as_posix()}")
    return size


def names_under(folder: str) -> Iterator[str]:
    with suppress(FileNotFoundError):
        folders, files = default_storage.listdir(folder)
        prefix = f"{folder}/" if folder else ""
        yield from (prefix + name for name in sorted(files))
        for name in sorted(folders):
            yield from names_under(prefix + name)


def delete_folder(folder: str) -> None:
    if path := _local_path(folder):
        shutil.rmtree(path, ignore_errors=True)
        return
    for name in list(names_under(folder)):
        default_storage.delete(name)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """In the data folder, since the system's own may be small or in memory."""
    with tempfile.TemporaryDirectory(dir=settings.FILE_UPLOAD_TEMP_DIR) as folder:
        yield Path(folder)


@contextmanager
def local_folder(folder: str) -> Iterator[Path]:
    """A stored folder, for readers that need real files. One in a bucket is fetched for the while."""
    if path := _local_path(folder):
        yield path
        return
    with scratch_folder() as scratch:
        for name in names_under(folder):
            target = scratch / name.removeprefix(f"{folder}/")
            target.parent.mkdir(parents=True, exist_ok=True)
            with default_storage.open(name) as source, target.open("wb") as file:
                shutil.copyfileobj(source, file)
        yield scratch


def room_left() -> float:
    """The bytes that this computer's data folder can still take, before it is nearly full."""
    disk = shutil.disk_usage(settings.DATA_DIR)
    return disk.free - min(MOST_SPARE, SPARE_SHARE * disk.total)


def largest_upload() -> float:
    return min(max(room_left(), 0) / UPLOAD_COPIES, limits.UPLOAD_BYTES)


def _local_path(name: str) -> Path | None:
    try:
        return Path(default_storage.path(name))
    except NotImplementedError:
        return None
