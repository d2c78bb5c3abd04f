"""Opening what a run tracks: a rig, or a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile

from tracking.engine import Corrections
from tracking.models import Job
from tracking.models.recordings import open_recording

from .jobs import Progress
from .loop import Capture, recorded
from .rigs.session import open_rig


@dataclass(frozen=True)
class Source:
    captures: Iterator[Capture]
    shape: tuple[int, ...]
    pairs: int | None
    corrections: Corrections


@contextmanager
def open_source(job: Job, progress: Progress, with_background: bool) -> Iterator[Source]:
    inputs = job.inputs
    if job.rig:
        with open_rig(job, progress) as session:
            captures = session.captures()
            if seconds := inputs.get("seconds"):  # a real rig's rate is not known beforehand
                captures = takewhile(lambda capture: (capture.time or 0) < seconds, captures)
            yield Source(captures, session.shape, inputs["pairs"], Corrections(saturation=session.full_scale))
        return
    with open_recording(inputs["recording"]) as recording:
        corrections, objects = recording.corrections(with_background), len(inputs["objects"]) or 1
        captures = recorded(recording, recording.truth_for_report(), objects, inputs["recording"]["rate"])
        for warning in recording.warnings:
            progress.warn(warning)
        yield Source(captures, recording.shape, len(recording), corrections)
