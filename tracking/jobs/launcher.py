"""How a worker can tell that `nlos serve`, which started it, is gone."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tracking.models.jobs import SHUT_DOWN

VARIABLE = "NLOS_LAUNCHER_LOCK"
KILLED = "NLOS Lab's launcher was killed, so its worker was shut down."


@contextmanager
def launching(path: Path) -> Iterator[None]:
    """For the launcher, while it has services. The system lifts the lock however the launcher ends."""
    with path.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        os.environ[VARIABLE] = str(path)
        yield


def why_shut_down() -> str:
    try:
        with Path(os.environ[VARIABLE]).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (KeyError, OSError):  # it has no launcher, or that lives
        return SHUT_DOWN
    return KILLED
