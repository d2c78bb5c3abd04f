"""Reading users' text files, and naming the file in every complaint."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tracking.engine import InputError


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Puts the file's name before any complaint about it."""
    try:
        yield
    except InputError as problem:
        message = str(problem)
        raise InputError(message if message.startswith(f"{name}: ") else f"{name}: {message}") from None
    except FileNotFoundError:
        raise InputError(f"{name}: There is no such file.") from None
    except OSError as problem:
        raise InputError(f"{name}: It cannot be read ({problem.strerror or problem}).") from None


def read_text(path: Path) -> str:
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    # Only comments and unused columns can hold letters outside ASCII, so a legacy code page does no harm.
    return data.decode("utf-8-sig", errors="replace")
