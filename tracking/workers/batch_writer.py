"""A thread that writes in batches, so that the capture never waits on a disk unless the disk falls behind."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from django.db import connection

Item = TypeVar("Item")


class BatchWriter(Generic[Item]):
    """Every `seconds`, `write` gets what has been put. Once `backlog` items wait, `put` waits too."""

    def __init__(self, write: Callable[[list[Item]], None], seconds: float, backlog: int) -> None:
        self._write, self._seconds = write, seconds
        self._queue: queue.Queue[Item] = queue.Queue(backlog)
        self._wake, self._closing = threading.Event(), False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write_all, name="writer", daemon=True)
        self._thread.start()

    def put(self, item: Item) -> None:
        while not self._failure:
            if self._queue.full():
                self._wake.set()
            try:
                return self._queue.put(item, timeout=0.2)
            except queue.Full:
                continue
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
            while not (self._closing and self._queue.empty()):
                self._wake.wait(0 if self._closing else self._seconds)
                self._wake.clear()
                if batch := [self._queue.get() for _ in range(self._queue.qsize())]:
                    self._write(batch)
        except Exception as problem:
            self._failure = problem
        finally:
            connection.close()
