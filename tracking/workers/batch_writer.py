"""A thread that writes in batches, so that the capture never waits on a disk unless the disk falls behind."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from django.db import connection

from hardware.permit import WAKE_SECONDS, Permit, RevokedError

Item = TypeVar("Item")


class BatchWriter(Generic[Item]):
    """`write` gets what has been put every `seconds`, or as soon as there are `most` items, and never more than that.

    A write that fails revokes the job's `permit`, which ends the light, and `put` and `close` raise the failure.
    """

    def __init__(self, write: Callable[[list[Item]], None], seconds: float, most: int, permit: Permit) -> None:
        self._write, self._seconds, self._most, self._permit = write, seconds, most, permit
        self._waiting: deque[Item] = deque()
        self._wake, self._taken, self._closing = threading.Event(), threading.Event(), False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write_all, name="writer", daemon=True)
        self._thread.start()

    def put(self, item: Item) -> None:
        """It waits while two full batches do. A job that is ending has few items left, and is not held up."""
        self._waiting.append(item)
        if len(self._waiting) >= self._most:
            self._wake.set()
        while len(self._waiting) >= 2 * self._most and not self._permit.revoked.done():
            self._taken.wait(WAKE_SECONDS)
            self._taken.clear()
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Returns once everything is written."""
        self._closing = True
        self._wake.set()
        self._thread.join()
        if self._failure:
            raise self._failure

    def _write_all(self) -> None:
        try:
            while not self._closing or self._waiting:
                self._wake.clear()
                if not self._closing and len(self._waiting) < self._most:
                    self._wake.wait(self._seconds)
                if batch := [self._waiting.popleft() for _ in range(min(len(self._waiting), self._most))]:
                    self._taken.set()
                    self._write(batch)
        except Exception as problem:
            self._failure = problem
            self._permit.revoke(RevokedError("Its results could not be stored."))
        finally:
            connection.close()
