"""Reading users' files in a process of its own.

A native decoder can crash on a bad file, and a long parse holds Python's lock. In the web server's process, either
would take the emergency stop with it.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from tracking.engine import InputError

from .helper_process import LOST, HelperProcess

Result = TypeVar("Result")

IDLE_SECONDS = 30.0  # for which one reader is kept, since starting another takes a second


class _Reader(HelperProcess):
    timer: threading.Timer | None = None


_idle: list[_Reader] = []
_lock = threading.Lock()


def apart(function: Callable[..., Result], *arguments: Any, remedy: str = "save it in another format") -> Result:
    """Neither `function` nor its arguments may need Django, as a model's choices do."""
    reader = _taken() or _Reader()
    try:
        has_worked, outcome = reader.ask(function, *arguments)
    except BaseException as problem:
        reader.close()
        if isinstance(problem, LOST):
            raise InputError(f"Reading it crashed a decoder, or took more memory than there is: {remedy}.") from None
        raise
    _keep(reader)
    if not has_worked:
        raise outcome
    return outcome


def _taken() -> _Reader | None:
    with _lock:
        reader = _idle.pop() if _idle else None
    if reader and reader.timer:
        reader.timer.cancel()
    if reader and reader.process.poll() is not None:
        reader.close()
        return None
    return reader


def _keep(reader: _Reader) -> None:
    with _lock:
        if not _idle:
            reader.timer = threading.Timer(IDLE_SECONDS, _retire, [reader])
            reader.timer.daemon = True
            reader.timer.start()
            _idle.append(reader)
            return
    reader.close()


def _retire(reader: _Reader) -> None:
    with _lock:
        if reader not in _idle:
            return
        _idle.remove(reader)
    reader.close()
