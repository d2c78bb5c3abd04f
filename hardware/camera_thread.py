"""A camera's own thread. A vendor's call can hang for ever, and the thread that switches the laser must not."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from .permit import WAKE_SECONDS, Permit
from .protocols import DeviceError

Answer = TypeVar("Answer")


class CameraThread:
    def __init__(self, permit: Permit) -> None:
        self.hung, self._permit = False, permit
        # Waiting on this costs far less than waiting on two futures, which would be done for every frame.
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()
        permit.revoked.add_done_callback(self._news.put)
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        # An executor would join its thread at exit, and so hang with the camera.
        threading.Thread(target=self._serve, name="camera", daemon=True).start()

    def call(self, function: Callable[[], Answer], seconds: float, revocable: bool = True) -> Answer:
        """Its result. A `revocable` wait ends at once when the permit is revoked."""
        answer: Future[Any] = Future()
        self._calls.put((function, answer))
        deadline = time.monotonic() + seconds
        while not answer.done():
            if revocable and self._permit.revoked.done():
                raise self._permit.revoked.result()
            if time.monotonic() >= deadline:
                self.hung = True
                raise DeviceError(
                    f"The camera hung: it gave no answer in {seconds:.1f} s. Check its cable, and restart the worker."
                )
            with suppress(queue.Empty):
                self._news.get(timeout=min(WAKE_SECONDS, seconds))
        return answer.result()

    def finish(self, last: Callable[[], None], seconds: float) -> None:
        """End the thread after one last call. A camera that has hung gets it if it ever wakes."""
        try:
            if self.hung:
                self._calls.put((last, Future()))
            else:
                self.call(last, seconds, revocable=False)
        finally:
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            function, answer = call
            try:
                answer.set_result(function())
            except BaseException as problem:
                answer.set_exception(problem)
            self._news.put(None)
