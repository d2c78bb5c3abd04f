"""The data folder, and what settings need of it: a private database, the secret key and the broker's socket."""

import hashlib
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured

LONGEST_SOCKET_PATH = 100  # bytes; the kernel's limit is 104 on macOS and 108 on Linux


def data_folder(holds_files: bool) -> Path:
    folder = Path(os.environ.get("NLOS_DATA_DIR") or platformdirs.user_data_dir("nlos-lab")).expanduser().resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A folder that exists keeps its mode, since it may hold other things. What the lab puts there is private.
        for name in ("files", "run", "uploads") if holds_files else ("run", "uploads"):
            (folder / name).mkdir(mode=0o700, exist_ok=True)
            _keep_private(folder / name)
    except OSError as problem:
        raise ImproperlyConfigured(
            f"The data folder {folder} cannot be used ({problem.strerror}): set NLOS_DATA_DIR to another."
        ) from None
    return folder


def protect_database(path: Path) -> None:
    """It holds session keys and password hashes. SQLite gives its journals the mode of the database."""
    try:
        if not path.exists():
            path.touch(0o600)
        for ending in ("", "-wal", "-shm"):
            _keep_private(path.with_name(path.name + ending))
    except OSError as problem:
        raise ImproperlyConfigured(
            f"The database {path} cannot be kept private ({problem.strerror}): start as the user who owns it."
        ) from None


def _keep_private(path: Path) -> None:
    with suppress(FileNotFoundError):  # a journal comes and goes
        if (mode := path.stat().st_mode) & 0o077:
            path.chmod(mode & 0o700)


def secret_key(folder: Path) -> str:
    path = folder / "secret_key"
    if not path.exists():
        # Linking a finished file into place means that two first starts agree, and that neither reads half a key.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            try:
                os.link(draft.name, path)
            except FileExistsError:
                pass
            except OSError:  # a file system without links
                path.touch(0o600)
                path.write_text(Path(draft.name).read_text())
    return path.read_text().strip()


def broker_socket(folder: Path) -> Path:
    path = folder / "run" / "broker.sock"
    # Celery and Channels take the path inside a URL, where other characters would need quoting that they do not share.
    if len(bytes(path)) <= LONGEST_SOCKET_PATH and not set(str(path)) & set("?#%;@: ") and str(path).isascii():
        return path
    private = Path("/tmp", f"nlos-{os.getuid()}-{hashlib.sha256(bytes(folder)).hexdigest()[:12]}")
    private.mkdir(mode=0o700, exist_ok=True)
    if private.lstat().st_uid != os.getuid():
        raise ImproperlyConfigured(f"{private} belongs to another user, so the broker's socket cannot go there.")
    return private / "broker.sock"
