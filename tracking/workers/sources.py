"""Opening what a run tracks: a rig, a recording, or the raw frames of another run."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from math import inf

from hardware.exposure import clip_level
from tracking.engine import Corrections, InputError, Room, Settings
from tracking.engine.frames import Frame, References
from tracking.formats.recordings import own_references
from tracking.formats.recordings.saved_runs import SavedRun
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.models.calibrations import calibration_of, check_frame_size
from tracking.models.inputs import CalibrationSnapshot
from tracking.models.objects import content_name, targets_of
from tracking.models.recordings import open_recording
from tracking.models.rooms import stored_room
from tracking.models.sensors import CAMERA, TIME_RESOLVED, SensorKind
from tracking.pipeline.loop import Capture, recorded
from tracking.pipeline.rooms import frames_to_learn_from, sample_of
from tracking.pipeline.spots import in_spot_order
from tracking.progress import Through, quietly
from tracking.rigs.sensor_session import SensorSession, open_sensor
from tracking.rigs.session import Session, open_rig

from .raw_frames import FrameStore, stored_captures, stored_pairs

OPENERS: dict[SensorKind, Callable[[Run, Progress], AbstractContextManager[Session | SensorSession]]] = {
    CAMERA: open_rig,
    TIME_RESOLVED: open_sensor,
}


@dataclass(frozen=True)
class Source:
    captures: Iterator[Capture]
    shape: tuple[int, ...]
    pairs: int | None
    corrections: Corrections
    references: References | None = None
    warnings: list[str] = field(default_factory=list)
    timed: bool = True
    room: Room | None = None
    to_learn_from: Iterator[Frame | str] | None = None  # a sample of the frames, read only if it is wanted

    def calibrated(self, chosen: dict[str, CalibrationSnapshot], sensor: SensorKind) -> "Source":
        """A calibration that the user chose takes the place of the source's own of that kind."""
        corrections, references, room = self.corrections, self.references, self.room
        for kind, snapshot in chosen.items():
            check_frame_size(snapshot, self.shape, sensor)
            if kind == "room":
                room = stored_room(snapshot.file or "")
                continue
            stored, stored_references = calibration_of(snapshot)
            if kind == "reference":
                references = stored_references
            else:
                corrections = corrections.updated(stored)
        return replace(self, corrections=corrections, references=references, room=room)


@contextmanager
def open_live(run: Run, progress: Progress) -> Iterator[Source]:
    inputs = run.inputs
    opened = OPENERS[inputs.sensor](run, progress)
    with ExitStack() as afterwards, opened as session:  # the laser is closed before a disk is awaited
        Run.objects.filter(pk=run.pk).update(camera=session.facts)
        captures = session.captures(seconds=inputs.seconds or inf)
        if inputs.keep_frames:
            captures = afterwards.enter_context(closing(FrameStore(run, progress, session.shape))).keeping(captures)
        source = Source(captures, session.shape, inputs.pairs, Corrections(saturation=session.full_scale))
        yield source.calibrated(inputs.calibrations, inputs.sensor)


@contextmanager
def open_stored(run: Run, first: int = 0, through: Through = quietly, despite_faults: bool = False) -> Iterator[Source]:
    """The frames of a run that has no rig, or those that a rig's run kept, from frame `first`."""
    inputs, chosen, settings = run.inputs, run.inputs.calibrations, Settings(**run.settings)
    if kept := _kept_room(run):
        chosen = {kind: snapshot for kind, snapshot in chosen.items() if kind != "room"}
    if not inputs.recording:
        holder = run.parent or run
        full_scale = holder.camera.get("full_scale")
        corrections = Corrections(saturation=full_scale and clip_level(full_scale))
        source = Source(stored_captures(holder, first), tuple(holder.camera["shape"]), holder.raw_pairs, corrections)
        learns_first = settings.learns_room and not settings.live
        numbers = sample_of(holder.raw_pairs)
        sample = stored_pairs(holder, through("Choosing keyframes", numbers, len(numbers)))
        yield replace(source, room=kept, to_learn_from=sample if learns_first else None).calibrated(
            chosen, inputs.sensor
        )
        return
    with open_recording(inputs.recording, through) as recording:
        measured = run.settings["background"] in ("auto", "measured")
        read_corrections = recording.corrections_despite_faults if despite_faults else recording.corrections
        corrections = read_corrections(measured and "background" not in chosen)
        truth, objects = recording.truth_for_report(inputs.geometry), len(inputs.objects) or 1
        captures = recorded(recording, truth, objects, inputs.recording.rate, first)
        own = inputs.own_references
        references = own_references(recording, measured) if own else _saved_references(recording.saved_run, run)
        timed = bool(inputs.recording.rate or recording.log.times)
        room = kept or (saved.room() if inputs.own_room and (saved := _holding(recording.saved_run, run)) else None)
        source = Source(captures, recording.shape, None, corrections, references, [], timed, room).calibrated(
            chosen, inputs.sensor
        )
        given = inputs.geometry, targets_of(inputs.objects), settings, source.corrections, source.references
        source = replace(source, corrections=in_spot_order(recording, *given))  # which may add a round
        sample_or_none = frames_to_learn_from(recording, settings, through)
        yield replace(source, pairs=len(recording), warnings=recording.warnings, to_learn_from=sample_or_none)


def _kept_room(run: Run) -> Room | None:
    """The one that it ended in, or else that of the run whose final room it is to take."""
    if not run.room_file.name and run.inputs.room_of:
        if not (earlier := Run.objects.filter(pk=run.inputs.room_of).first()):
            raise InputError("The run whose final room this one takes has been deleted.")
        run = earlier
    return stored_room(run.room_file.name) if run.room_file.name else None


def _saved_references(saved: SavedRun | None, run: Run) -> References | None:
    return holding.references() if (holding := _holding(saved, run)) else None


def _holding(saved: SavedRun | None, run: Run) -> SavedRun | None:
    """The references and the room that came with an exported run hold for its own objects and our own method."""
    if not saved or run.settings["method"] == "paper":
        return None
    names = [content_name(saved.geometry_bytes(index), ".npz") for index in range(len(saved.objects))]
    return saved if names == [own.geometry for own in run.inputs.objects] else None
