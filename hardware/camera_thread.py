"""A camera's own thread. A vendor's call can hang for ever, and the thread that switches the laser must not."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from .permit import Permit
from .protocols import DeviceError

# The system may give a signal to any thread, and Python handles it only once the main one wakes.
WAKE_SECONDS = 0.1
Answer = TypeVar("Answer")


class CameraThread:
    def __init__(self) -> None:
        self.hung = False
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        # An executor would join its thread at exit, and so hang with the camera.
        threading.Thread(target=self._serve, name="camera", daemon=True).start()

    def call(self, function: Callable[[], Answer], seconds: float, permit: Permit | None = None) -> Answer:
        """Its result. The wait ends at once when `permit` is revoked."""
        answer: Future[Any] = Future()
        self._calls.put((function, answer))
        awaited, deadline = [answer, permit.revoked] if permit else [answer], time.monotonic() + seconds
        while not wait(awaited, min(WAKE_SECONDS, seconds), FIRST_COMPLETED).done and time.monotonic() < deadline:
            pass
        if answer.done():
            return answer.result()
        if permit and permit.revoked.done():
            raise permit.revoked.result()
        self.hung = True
        raise DeviceError(
            f"The camera hung: it gave no answer in {seconds:.1f} s. Check its cable, and restart the worker."
        )

    def finish(self, last: Callable[[], None], seconds: float) -> None:
        """End the thread after one last call. A camera that has hung gets it if it ever wakes."""
        try:
            if self.hung:
                self._calls.put((last, Future()))
            else:
                self.call(last, seconds)
        finally:
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            function, answer = call
            try:
                answer.set_result(function())
            except BaseException as problem:
                answer.set_exception(problem)
