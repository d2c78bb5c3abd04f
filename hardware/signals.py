"""Putting off the signals that end a process, so that none can land in the middle of switching the laser off."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT") if hasattr(signal, name)]


@contextmanager
def deferring_signals(wind_down: Callable[[], None]) -> Iterator[None]:
    """A signal calls `wind_down` in a new thread, and has its usual effect once the block is left."""
    came: list[int] = []

    def note(number: int, frame: object) -> None:
        came.append(number)
        _thread.start_new_thread(wind_down, ())  # the interrupted code may hold a lock that it needs

    numbers = ENDING if threading.current_thread() is threading.main_thread() else ()
    usual = {int(own): handler for own in numbers if (handler := signal.getsignal(own)) not in (signal.SIG_IGN, None)}
    for number in usual:
        signal.signal(number, note)
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if came and usual[came[0]] == signal.SIG_DFL:
            sys.exit(128 + came[0])  # unlike the default, this lets the callers clean up too
        if came:
            signal.raise_signal(came[0])
