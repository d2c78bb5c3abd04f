"""The one way for the data: source → tracker → sinks. The command, a live run and a benchmark all go through it."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from threadpoolctl import threadpool_limits

from tracking.engine import Estimate, Histograms, Pair, Round, Status, Tracker
from tracking.engine.arrays import Array
from tracking.engine.estimate import Images
from tracking.engine.frames import Frame
from tracking.engine.motion_filter import MotionFilter
from tracking.formats.poses import Row, pose_row
from tracking.formats.recordings import Recording
from tracking.formats.truth import Truth


@dataclass(frozen=True)
class Capture:
    frame: Frame | str  # or the reason why there is none
    time: float | None = None  # seconds since the first frame
    truth: dict[int, Array] = field(default_factory=dict)  # by object; it goes around the tracker, to the sinks
    clock: float | None = None  # the Unix time at which it came in, if it may wait for the tracker

    @property
    def pair(self) -> Pair | Round | str:
        """For the sources and sinks that only a camera has."""
        assert not isinstance(self.frame, Histograms)
        return self.frame


@dataclass(frozen=True)
class Result:
    frame: int
    rows: list[Row]
    draw: Callable[[], Images | None]  # costs time, and is valid only while a sink handles this result


class Sink(Protocol):
    def add(self, result: Result) -> None: ...


def track_all(source: Iterable[Capture], tracker: Tracker, sinks: Iterable[Sink]) -> None:
    filters = [MotionFilter(tracker.settings) for _ in range(tracker.objects)]
    # The matrices are so small that BLAS threads would spend their time waiting on one another.
    with threadpool_limits(1, user_api="blas"):
        for number, capture in enumerate(source):
            frame, clock, started = capture.frame, capture.clock or time.time(), time.perf_counter()
            if isinstance(frame, str):
                estimates = [Estimate(status=Status.BAD_FRAME, reason=frame)] * tracker.objects
            else:
                estimates = tracker.track(frame, capture.time)
            solve_ms = 1000 * (time.perf_counter() - started)
            shared = {"frame": number, "time": capture.time, "clock": clock, "solve_ms": solve_ms}
            rows = []
            for index, (estimate, motion_filter) in enumerate(zip(estimates, filters, strict=True)):
                wanted = tracker.settings.motion_filter and capture.time is not None
                motion = motion_filter.update(capture.time or 0, estimate) if wanted else None
                rows.append(shared | {"object": index} | pose_row(estimate, motion, capture.truth.get(index)))
            result = Result(number, rows, _drawing(tracker, frame, estimates[0].status))
            for sink in sinks:
                sink.add(result)


def recorded(recording: Recording, truth: Truth, objects: int, rate: float | None, first: int = 0) -> Iterator[Capture]:
    """A recording as a source. `rate` is its frames a second, if known."""
    for number, frame in enumerate(recording.frames(first), first):
        known = {index: truth[number, index] for index in range(objects) if (number, index) in truth}
        yield Capture(frame, number / rate if rate else recording.log.times.get(number), known)


def _drawing(tracker: Tracker, frame: Frame | str, status: Status) -> Callable[[], Images | None]:
    return lambda: None if isinstance(frame, str) or status == Status.BAD_FRAME else tracker.images(frame)
