"""One process owns a rig at a time. The system ends the claim when the process dies, however it dies."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .protocols import DeviceError


class RigInUseError(DeviceError):
    pass


@contextmanager
def owning(lock: Path) -> Iterator[None]:
    with lock.open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RigInUseError("Another process on this machine has the rig open.") from None
        yield
