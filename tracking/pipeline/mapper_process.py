"""The live mapper in a process of its own, where it cannot hold Python's lock against a pose or the laser's watch."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from tracking.engine import Room, RoomReport
from tracking.engine.jit import THREADS
from tracking.engine.sensors.camera.mapping.live import InThisProcess, MapperError, MapperSetup
from tracking.engine.sensors.camera.mapping.starts import Start
from tracking.formats.helper_process import LOST, HelperProcess

NICENESS = 4  # the capture and the poses come first, yet a busy computer still leaves it a share

_host = InThisProcess()  # that of the helper process


class MapperProcess:
    """A `MapperHost`. It starts when it is first needed, and `close` ends it at once, from any thread."""

    def __init__(self) -> None:
        self._helper: HelperProcess | None = None
        self._is_closed = False
        self._lock = threading.Lock()

    def begin(self, setup: MapperSetup) -> None:
        with self._lock:
            if not (self._helper or self._is_closed):
                self._helper = _started()
        self._call(_begin, setup)

    def update(self, starts: list[Start], is_last: bool) -> Room | RoomReport:
        return self._call(_update, starts, is_last)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._helper:
                self._helper.close()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._is_closed or not self._helper:
            raise MapperError("the run has ended.")
        try:
            has_worked, outcome = self._helper.ask(function, *arguments)
        except LOST:
            raise MapperError("the mapper's process ended, as when memory runs out.") from None
        if not has_worked:
            raise MapperError(str(outcome).strip().rpartition("\n")[2])
        return outcome


def _started() -> HelperProcess:
    try:
        helper = HelperProcess({"NUMBA_NUM_THREADS": str(max(THREADS - 1, 1))})
    except OSError as problem:
        raise MapperError(f"the mapper's process could not start ({problem.strerror}).") from None
    if sys.platform != "win32":
        pid = helper.process.pid
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, pid) + NICENESS)
    return helper


def _begin(setup: MapperSetup) -> None:
    _host.begin(setup)


def _update(starts: list[Start], is_last: bool) -> Room | RoomReport:
    return _host.update(starts, is_last)
