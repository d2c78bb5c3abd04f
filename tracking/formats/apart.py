"""Reading users' files in a process of its own.

A native decoder can crash on a bad file, and a long parse holds Python's lock. In the web server's process, either
would take the emergency stop with it.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from tracking.engine import InputError

Result = TypeVar("Result")

IDLE_SECONDS = 30.0  # for which one reader is kept, since starting another takes a second


class _Reader:
    """It ends when its input closes, and so also when this process does. Only our own code is on either side."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self.timer: threading.Timer | None = None

    def ask(self, call: tuple[Any, ...]) -> tuple[bool, Any]:
        assert self.process.stdin
        assert self.process.stdout
        pickle.dump(call, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:
            pass


_idle: list[_Reader] = []
_lock = threading.Lock()


def apart(function: Callable[..., Result], *arguments: Any, remedy: str = "save it in another format") -> Result:
    """Neither `function` nor its arguments may need Django, as a model's choices do."""
    reader = _taken() or _Reader()
    try:
        has_worked, outcome = reader.ask((function, *arguments))
    except BaseException as problem:
        reader.close()
        if isinstance(problem, EOFError | OSError | pickle.UnpicklingError):
            raise InputError(f"Reading it crashed a decoder, or took more memory than there is: {remedy}.") from None
        raise
    _keep(reader)
    if not has_worked:
        raise outcome
    return outcome


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            answers.write(_answer(*pickle.load(sys.stdin.buffer)))
            answers.flush()


def _answer(function: Callable[..., Any], *arguments: Any) -> bytes:
    try:
        return pickle.dumps((True, function(*arguments)))
    except (InputError, OSError) as problem:
        return pickle.dumps((False, problem))
    except Exception:
        return pickle.dumps((False, RuntimeError(traceback.format_exc())))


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
