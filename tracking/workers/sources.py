"""Opening what a run tracks: a rig, a recording, or the raw frames of another run."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from math import inf

from tracking.engine import Corrections
from tracking.engine.frames import References
from tracking.formats.recordings import own_references
from tracking.formats.recordings.saved_runs import SavedRun
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.models.calibrations import calibration_of, check_image_size
from tracking.models.inputs import CalibrationSnapshot
from tracking.models.objects import content_name
from tracking.models.recordings import open_recording
from tracking.pipeline.loop import Capture, recorded
from tracking.progress import Through, quietly
from tracking.rigs.session import open_rig

from .raw_frames import FrameStore, stored_captures


@dataclass(frozen=True)
class Source:
    captures: Iterator[Capture]
    shape: tuple[int, ...]
    pairs: int | None
    corrections: Corrections
    references: References | None = None
    warnings: list[str] = field(default_factory=list)
    timed: bool = True

    def calibrated(self, chosen: dict[str, CalibrationSnapshot]) -> "Source":
        """A calibration that the user chose takes the place of the source's own of that kind."""
        corrections, references = self.corrections, self.references
        for kind, snapshot in chosen.items():
            check_image_size(snapshot, self.shape)
            stored, stored_references = calibration_of(snapshot)
            if kind == "reference":
                references = stored_references
            else:
                corrections = corrections.updated(stored)
        return replace(self, corrections=corrections, references=references)


@contextmanager
def open_live(run: Run, progress: Progress) -> Iterator[Source]:
    inputs = run.inputs
    with ExitStack() as afterwards, open_rig(run, progress) as session:  # the laser is closed before a disk is awaited
        camera = {"shape": session.shape, "full_scale": session.full_scale, "exposure_ms": 1000 * session.exposure}
        Run.objects.filter(pk=run.pk).update(camera=camera)
        captures = session.captures(seconds=inputs.seconds or inf)
        if inputs.keep_frames:
            captures = afterwards.enter_context(closing(FrameStore(run, progress, session.shape))).keeping(captures)
        source = Source(captures, session.shape, inputs.pairs, Corrections(saturation=session.full_scale))
        yield source.calibrated(inputs.calibrations)


@contextmanager
def open_stored(run: Run, first: int = 0, through: Through = quietly) -> Iterator[Source]:
    """The frames of a run that has no rig, or those that a rig's run kept, from frame `first`."""
    inputs, chosen = run.inputs, run.inputs.calibrations
    if not inputs.recording:
        holder = run.parent or run
        corrections = Corrections(saturation=holder.camera["full_scale"])
        source = Source(stored_captures(holder, first), tuple(holder.camera["shape"]), holder.raw_pairs, corrections)
        yield source.calibrated(chosen)
        return
    with open_recording(inputs.recording, through) as recording:
        measured = run.settings["background"] in ("auto", "measured")
        corrections = recording.corrections(measured and "background" not in chosen)
        truth, objects = recording.truth_for_report(inputs.geometry), len(inputs.objects) or 1
        captures = recorded(recording, truth, objects, inputs.recording.rate, first)
        own = inputs.own_references
        references = own_references(recording, measured) if own else _saved_references(recording.saved_run, run)
        timed = bool(inputs.recording.rate or recording.log.times)
        source = Source(captures, recording.shape, len(recording), corrections, references, recording.warnings, timed)
        yield source.calibrated(chosen)


def _saved_references(saved: SavedRun | None, run: Run) -> References | None:
    """Those that came with an exported run hold for its own objects and our own method."""
    if not saved or run.settings["method"] == "paper":
        return None
    names = [content_name(saved.geometry_bytes(index), ".npz") for index in range(len(saved.objects))]
    return saved.references() if names == [own.geometry for own in run.inputs.objects] else None
