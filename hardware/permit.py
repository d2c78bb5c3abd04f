"""Leave to fire. It lapses unless it is renewed, so a supervisor that hangs or dies forbids the laser too."""

import threading
import time
from concurrent.futures import Future
from math import inf

PATIENCE = 4.0  # seconds that a lapsed permit is waited for, with the laser off
# The system may give a signal to any thread, and Python handles it only once the main one wakes.
WAKE_SECONDS = 0.1


class RevokedError(Exception):
    """The laser may fire no more. The message says why."""


class Permit:
    """Any thread may renew or revoke it. Once revoked, it stays so."""

    def __init__(self, seconds: float = inf) -> None:
        self.revoked: Future[RevokedError] = Future()
        self._changed = threading.Condition()
        self.renew(seconds)

    def renew(self, seconds: float) -> None:
        with self._changed:
            self._until = time.monotonic() + seconds
            self._changed.notify_all()

    def revoke(self, reason: RevokedError) -> None:
        with self._changed:
            if not self.revoked.done():
                self.revoked.set_result(reason)
            self._changed.notify_all()

    def check(self) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self.revoked.done() or time.monotonic() < self._until, PATIENCE):
                self.revoke(RevokedError("The database or the broker stopped answering."))
        if self.revoked.done():
            raise self.revoked.result()
