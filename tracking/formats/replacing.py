"""Writing a file so that it is replaced whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex
from typing import IO, Any

# These may lead to a file that a shell holds open.
NAMES_OF_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd", "/proc")


@contextmanager
def replacing(path: Path, mode: str = "wb", **options: Any) -> Iterator[IO[Any]]:
    """As `path.open`. An OSError that names no other file names `path`.

    A link is followed, and the old file's permissions are kept. A device or a pipe is written to as it is.
    """
    is_stream = any(map(path.absolute().is_relative_to, NAMES_OF_STREAMS)) or (path.exists() and not path.is_file())
    target = path.resolve()
    unfinished = target.with_name(f".{token_hex(8)}.part")
    try:
        with (
            path.open(mode, **options) if is_stream else _renamed_when_whole(unfinished, target, mode, options) as file
        ):
            yield file
    except OSError as problem:
        if problem.filename in (None, str(unfinished), str(target)):
            raise OSError(problem.errno, problem.strerror or str(problem), str(path)) from problem
        raise


def replace_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def _renamed_when_whole(unfinished: Path, target: Path, mode: str, options: dict[str, Any]) -> Iterator[IO[Any]]:
    try:
        with unfinished.open(mode, **options) as file:
            if target.exists():
                target.open("ab").close()  # a rename would replace a write-protected file too
                shutil.copymode(target, unfinished)
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
