"""Requests that must not overlap take turns. The web server is one process, with a thread for each request."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

_locks: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
_guard = threading.Lock()


@contextmanager
def taking_turns(key: Hashable) -> Iterator[None]:
    with _guard:
        lock = _locks.setdefault(key, threading.Lock())
    with lock:
        yield
