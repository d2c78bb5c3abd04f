"""Reading users' text files, and naming the file in every complaint."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tracking.engine import InputError

from . import limits

# UTF-32's little-endian mark starts with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of plain signs, and the end mark of old Windows programs.
LOOKALIKES = {
    "\ufeff": "",
    "\x1a": "",
    "\u200b": "",
    "\xa0": " ",
    "\u202f": " ",
    "−": "-",
    "–": "-",
    "“": '"',
    "”": '"',
}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
TOLD = 3  # items of a list, in a sentence


def some(items: Sequence[Any]) -> str:
    more = f" and {len(items) - TOLD} more" if len(items) > TOLD else ""
    return ", ".join(map(str, items[:TOLD])) + more


def some_are(items: Sequence[Any]) -> str:
    return f"{some(items)} {'is' if len(items) == 1 else 'are'}"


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


@contextmanager
def decoding(complaint: str) -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # decoders raise whatever damaged bytes lead them to
        raise InputError(f"{complaint}.") from None


def read_bytes(file: IO[bytes], most: int, remedy: str = "check that it is the right file") -> bytes:
    limits.check_bytes(file.seek(0, 2), most, remedy)
    file.seek(0)
    return file.read()


def read_text(path: Path, most: int = limits.TABLE_BYTES) -> str:
    with path.open("rb") as file:
        return decode(read_bytes(file, most))


def decode(data: bytes) -> str:
    """With plain signs, and with \\n between the lines."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("It is a workbook, a document or an archive: save it as plain text or CSV.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Letters outside ASCII stand only in comments, titles and the degree sign, which most code pages share.
        text = data.decode("cp1252" if _encoding(data) == "utf-8" else _encoding(data), errors="replace")
    for sign, plain in ({"\x1a": ""} if text.isascii() else LOOKALIKES).items():
        text = text.replace(sign, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0")


def _encoding(data: bytes) -> str:
    if marked := [encoding for mark, encoding in MARKS.items() if data.startswith(mark)]:
        return marked[0]
    zeros = [data[start:64:2].count(0) for start in (0, 1)]  # UTF-16 with no mark
    return "utf-8" if max(zeros) < max(len(data[:64]) // 4, 1) else "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
