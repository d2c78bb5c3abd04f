"""What a ZIP archive holds."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from posixpath import basename

from tracking.engine import InputError

from . import limits


@contextmanager
def unzipping() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        raise InputError("It is not a ZIP archive, or it is damaged or cut off: make or copy it again.") from None
    except RuntimeError:
        raise InputError("It is encrypted or compressed in an unusual way: make a plain ZIP archive.") from None


def members_of(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Its files by path, without litter. None of them yields more than the size that is checked here."""
    entries = archive.infolist()
    limits.check_count(len(entries), limits.ARCHIVE_ENTRIES, "entries", "save the frames as a TIFF stack")
    limits.check_bytes(sum(own.file_size for own in entries), limits.UNPACKED_BYTES, "split it", "unpacks to")
    members = {}
    for entry in entries:
        name = entry.filename.replace("\\", "/").removeprefix("./")
        if name.startswith("/") or ".." in name.split("/"):
            raise InputError(f"Its entry {name!r} points outside the archive: make it again from the folder.")
        if name in members:
            raise InputError(f"It has two files named {name}: make it again from the folder.")
        if name and not name.endswith("/") and not is_litter(name):
            members[name] = entry
    return members


def is_litter(path: str) -> bool:
    """What Windows and macOS leave in folders and archives."""
    hidden = any(part.startswith(".") or part == "__MACOSX" for part in path.split("/"))
    return hidden or basename(path).lower() in ("thumbs.db", "desktop.ini")
