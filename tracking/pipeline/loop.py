"""The one way for the data: source → tracker → sinks. The command, a live run and a benchmark all go through it."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from threadpoolctl import threadpool_limits

from tracking.engine import Estimate, Pair, Status, Tracker
from tracking.engine.arrays import Array
from tracking.engine.estimate import Images
from tracking.engine.motion import MotionFilter
from tracking.formats.poses import Row, pose_row
from tracking.formats.recordings.folder import Recording, pairs_of
from tracking.formats.truth import Truth


@dataclass(frozen=True)
class Capture:
    pair: Pair | str  # or the reason why there is none
    time: float | None = None  # seconds since the first pair
    truth: dict[int, Array] = field(default_factory=dict)  # by object; it goes around the tracker, to the sinks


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
        for frame, capture in enumerate(source):
            pair, clock, started = capture.pair, time.time(), time.perf_counter()
            if isinstance(pair, str):
                estimates = [Estimate(status=Status.BAD_FRAME, reason=pair)] * tracker.objects
            else:
                estimates = tracker.track(pair)
            solve_ms = 1000 * (time.perf_counter() - started)
            shared = {"frame": frame, "time": capture.time, "clock": clock, "solve_ms": solve_ms}
            rows = []
            for index, (estimate, motion_filter) in enumerate(zip(estimates, filters, strict=True)):
                wanted = tracker.settings.motion_filter and capture.time is not None
                motion = motion_filter.update(capture.time or 0, estimate) if wanted else None
                rows.append(shared | {"object": index} | pose_row(estimate, motion, capture.truth.get(index)))
            result = Result(frame, rows, _drawing(tracker, pair, estimates[0].status))
            for sink in sinks:
                sink.add(result)


def recorded(recording: Recording, truth: Truth, objects: int, rate: float | None, first: int = 0) -> Iterator[Capture]:
    """A recording as a source. `rate` is its pairs a second, if known."""
    for frame, pair in enumerate(pairs_of(recording, first), first):
        known = {index: truth[frame, index] for index in range(objects) if (frame, index) in truth}
        yield Capture(pair, frame / rate if rate else recording.log.times.get(frame), known)


def _drawing(tracker: Tracker, pair: Pair | str, status: Status) -> Callable[[], Images | None]:
    return lambda: None if isinstance(pair, str) or status == Status.BAD_FRAME else tracker.images(pair)
