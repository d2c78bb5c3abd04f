"""The data folder, and the two things in it that settings need: the secret key and the embedded broker's socket."""

import hashlib
import os
import secrets
import tempfile
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured

LONGEST_SOCKET_PATH = 100  # bytes; the kernel's limit is 104 on macOS and 108 on Linux


def data_folder() -> Path:
    folder = Path(os.environ.get("NLOS_DATA_DIR") or platformdirs.user_data_dir("nlos-lab")).expanduser().resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in ("run", "uploads"):
            (folder / name).mkdir(mode=0o700, exist_ok=True)
    except OSError as problem:
        raise ImproperlyConfigured(
            f"The data folder {folder} cannot be used ({problem.strerror}): set NLOS_DATA_DIR to another."
        ) from None
    return folder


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
