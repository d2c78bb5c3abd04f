"""Putting off the signals that end a process, so that none can land in the middle of switching the laser off."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT") if hasattr(signal, name)]
SUSPENDING = [getattr(signal, name) for name in ("SIGTSTP",) if hasattr(signal, name)]  # Ctrl-Z


@contextmanager
def deferring_signals(wind_down: Callable[[], None], numbers: Collection[int] = ENDING) -> Iterator[None]:
    """A signal calls `wind_down` in a new thread, and has its usual effect once the block is left."""
    came: list[int] = []

    def note(number: int, frame: object) -> None:
        came.append(number)
        _thread.start_new_thread(wind_down, ())  # the interrupted code may hold a lock that it needs

    numbers = numbers if threading.current_thread() is threading.main_thread() else ()
    usual = {int(own): handler for own in numbers if (handler := signal.getsignal(own)) not in (signal.SIG_IGN, None)}
    for number in usual:
        signal.signal(number, note)
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(came):
            if usual[number] == signal.SIG_DFL and number in ENDING:
                sys.exit(128 + number)  # unlike the default, this lets the callers clean up too
            signal.raise_signal(number)
