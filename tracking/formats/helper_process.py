"""A Python process that calls functions for this one. Celery's workers may not use `multiprocessing`."""

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from tracking.engine import InputError

LOST = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what `ask` raises once the process has ended


class HelperProcess:
    """It ends when its input closes, and so also when this process does. Only our own code is on either side."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        environment = {**os.environ, **(environment or {}), "PYTHONPATH": path}
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def ask(self, function: Callable[..., Any], *arguments: Any) -> tuple[bool, Any]:
        """Whether the call has worked, and its result or its exception."""
        assert self.process.stdin
        assert self.process.stdout
        pickle.dump((function, *arguments), self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:
            pass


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
