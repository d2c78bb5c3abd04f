"""Tracking a rig's pairs in a thread of its own, so that the camera exposes the next ones meanwhile."""

import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from hardware.permit import WAKE_SECONDS, Permit, RevokedError
from tracking.pipeline.loop import Capture

# The capture runs ahead by as many pairs as the tracker needs this long for. So a fast tracker's odd slow frame costs
# the camera nothing, and a slow tracker still gets pairs that are fresh and evenly spaced.
LEAD_SECONDS, LEAST_LEAD, MOST_LEAD = 0.06, 2, 48
PACE_PAIRS = 16  # that the tracker's pace is a mean over
PATIENCE = 10.0  # seconds that a job which is to end waits for its tracker's next pose


class TrackingThread:
    """`track` gets the captures that are fed, in their order. If it fails, the permit is revoked and `close` raises."""

    def __init__(self, track: Callable[[Iterable[Capture]], None], permit: Permit) -> None:
        self.fed = self._tracked = 0
        self._track, self._permit, self._pace = track, permit, LEAD_SECONDS
        self._waiting: queue.SimpleQueue[Capture | None] = queue.SimpleQueue()
        self._advanced, self._abandoned = threading.Event(), False
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._track_all, name="tracker", daemon=True)
        self._thread.start()

    def feed(self, captures: Iterable[Capture]) -> None:
        """The capture loop, in the caller's thread. It waits for the tracker between pairs, when the laser is off."""
        for capture in captures:
            self._waiting.put(capture)
            self.fed += 1
            while self.fed - self._tracked >= self._lead and not self._permit.revoked.done():
                self._advanced.wait(WAKE_SECONDS)
                self._advanced.clear()

    def close(self) -> None:
        """Returns once all is tracked. A tracker that hangs is left behind when the job is to end."""
        self._waiting.put(None)
        tracked, since = self._tracked, time.monotonic()
        while self._thread.is_alive() and not self._abandoned:
            self._thread.join(WAKE_SECONDS)
            if self._tracked != tracked or not self._permit.revoked.done():
                tracked, since = self._tracked, time.monotonic()
            self._abandoned = time.monotonic() - since > PATIENCE
        if self._failure:
            raise self._failure
        if self._abandoned:
            raise self._permit.revoked.result()

    @property
    def _lead(self) -> float:
        return min(max(LEAD_SECONDS / self._pace, LEAST_LEAD), MOST_LEAD)

    def _track_all(self) -> None:
        try:
            self._track(self._captures())
        except BaseException as problem:
            self._failure = problem
            self._permit.revoke(RevokedError("Its tracker failed."))

    def _captures(self) -> Iterator[Capture]:
        while not self._abandoned and (capture := self._waiting.get()):
            started = time.perf_counter()
            yield capture
            # One long frame, such as the first, must not count for more than a tracker that is always slow.
            self._pace += (min(time.perf_counter() - started, LEAD_SECONDS) - self._pace) / PACE_PAIRS
            self._tracked += 1
            self._advanced.set()
