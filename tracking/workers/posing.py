"""Seeing that each of a source's frames gets its stored pose, or is accounted for."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from tracking.engine import Tracker
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.pipeline.loop import Sink, track_all

from .pose_store import RunStore
from .sources import Source
from .tracking_thread import TrackingThread


def pose_all(
    run: Run,
    progress: Progress,
    source: Source,
    tracker: Tracker,
    afterwards: ExitStack,
    sinks: Sequence[Sink] = (),
    news: Callable[[], dict[str, Any]] = dict,
) -> None:
    """Returns with the last frame taken. Closing `afterwards` awaits the last pose, so close a rig before that."""
    captures = progress.through("Tracking", source.captures, source.pairs)
    store = RunStore(run, source.shape, None if run.rig else source.pairs, progress.permit, news)
    track = partial(track_all, tracker=tracker, sinks=[store, *sinks])
    if not run.rig:
        afterwards.callback(store.close)
        track(captures)
        return

    def account() -> None:
        if missing := thread.fed - store.pairs:
            frames = f"{thread.fed} {run.inputs.sensor.frame_word}s"
            progress.warn(f"It ended with no pose for the last {missing} of the {frames} that were captured.")

    thread = TrackingThread(track, progress.permit)
    for step in (account, store.close, thread.close):  # the last comes first
        afterwards.callback(step)
    thread.feed(captures)
