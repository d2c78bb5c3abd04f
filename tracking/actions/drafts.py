"""Drafts of jobs: a user's choices, checked and copied into a job that is ready to submit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

from tracking.engine import InputError, Settings
from tracking.engine.objects.plausibility import check_object
from tracking.models import Calibration, Job, Project, Recording, Rig, Run, TrackedObject
from tracking.models.calibrations import check_frame_size, newest_fitting
from tracking.models.inputs import CalibrationSnapshot, Inputs, ObjectSnapshot, RunSnapshot
from tracking.models.objects import surfels_of

from .rig_calibrations import coming_room, mount_of, wall_of
from .shots import lag_warning

BACKGROUND_PAIRS = 300
RUN_SECONDS, WALK_SECONDS = 120.0, 30
RigJob = TypeVar("RigJob", bound=Job)


def draft_run(
    source: Rig | Recording | Run,
    objects: list[TrackedObject],
    settings: Settings,
    calibrations: Sequence[Calibration] = (),
    seconds: float | None = RUN_SECONDS,
    keep_frames: bool = True,
    own_room: bool = True,
    project: Project | None = None,
) -> Run:
    """With no objects, the shape is unknown. With no `seconds`, a rig runs until it is stopped.

    `own_room` takes the learned room that the source has, unless a room or reference poses are chosen.
    """
    if isinstance(source, Rig):
        settings = replace(settings, live=settings.learns_room and source.sensor.has_room)
    run = Run(settings=settings.as_dict(), project=project)
    chosen = {own.kind: own for own in calibrations}
    _check_room(chosen, settings)
    own_room &= settings.method != "paper" and not chosen.keys() & {"room", "reference"}
    kinds = [
        own for own in Calibration.Kind.values if own != "background" or settings.background in ("auto", "measured")
    ]
    inherited: dict[str, CalibrationSnapshot] = {}
    if isinstance(source, Run):
        inherited = _reanalyse(run, source, objects, settings)
        replaced = {"room": not own_room, "reference": "room" in chosen}
        inherited = {kind: own for kind, own in inherited.items() if not replaced.get(kind)}
    elif isinstance(source, Rig):
        _on_rig(run, source)
        _set_length(run, source, seconds)
        run.amend(keep_frames=keep_frames)
        chosen = _rigs_own(run, source, [own for own in kinds if own not in chosen]) | chosen
        chosen |= _rigs_room(run, source, objects) if own_room else {}
        if settings.background == "auto" and "background" not in chosen and not source.sensor.has_room:
            # Nothing else stands in for the echoes of its furniture.
            raise InputError(f"{source} has no empty room for its present set-up: take it in the guide's last step.")
    else:
        run.take_source(source)
    if settings.method == "paper" and run.inputs.spots > 1:
        raise InputError(
            f"The paper's method has one laser spot, and {source} has {run.inputs.spots}: use the default."
        )
    if settings.method == "paper" and not run.inputs.sensor.has_studies:
        raise InputError(f"The paper's method is for a camera's images, and {source} holds histograms.")
    if run.recording:
        _check_spots(run.recording, run.inputs.spots)
        _check_settings(run.recording, settings)
        run.amend(own_room=own_room and (source.inputs.own_room if isinstance(source, Run) else True))

    chosen = {kind: own for kind, own in chosen.items() if kind in kinds}
    joined = [poses for own in chosen.values() if own.kind == "room" and (poses := own.references)]
    for calibration in (*chosen.values(), *joined):
        if run.parent and any(own.run == run.parent.pk for own in calibration.inputs.placements):
            raise InputError(f"{calibration} was learned from these frames, whose own truth must not track them.")
        calibration.check_fits(source.as_it_was() if isinstance(source, Run) else source, objects)
    run.amend(objects=_snapshots(objects))
    for own in run.inputs.objects:
        check_object(own.name, surfels_of(own), run.inputs.geometry)
    snapshots = inherited | {kind: own.snapshot() for kind, own in chosen.items()}
    run.amend(calibrations={kind: own for kind, own in snapshots.items() if kind in kinds})
    return _named(run)


def draft_repeat(run: Run) -> Run:
    """The same inputs and settings again. The simulator gets new noise, and a real rig must still be as it was."""
    kept = ("rig", "recording", "parent", "project", "experiment", "settings")
    again = Run(inputs=run.inputs, **{name: getattr(run, name) for name in kept})
    if run.inputs.improves:  # its room is a calibration already
        again.amend(improves=None)
    if run.source.binned:
        raise InputError(f"{run.source} is in the bin: restore it first.")
    if rig := run.rig:
        again.fires = True
        again.reseed()
        if run.inputs.held:  # its truth is where the object stood then
            raise InputError("This run is a pose of an evaluation: record it again from there.")
        if rig.has_devices:
            _check_unchanged(run, rig)
            again.warnings += filter(None, [lag_warning(rig)])
            again.amend(rig=rig.snapshot())  # an old port or polarity must never be used
    return _named(again)


def draft_background(rig: Rig, pairs: int = BACKGROUND_PAIRS) -> Calibration:
    calibration = _on_rig(new_calibration(rig, Calibration.Kind.BACKGROUND), rig)
    calibration.amend(pairs=pairs, prop="empty")
    if pixels := newest_fitting(rig, Calibration.Kind.PIXELS)[0]:
        calibration.amend(calibrations={pixels.kind: pixels.snapshot()})
    return calibration


def draft_walk(rig: Rig, objects: list[TrackedObject], dof: int, seconds: float = WALK_SECONDS) -> Calibration:
    rig.sensor.require(rig.sensor.has_room, "A learned room", rig)
    walk = _on_rig(new_calibration(rig, Calibration.Kind.ROOM), rig)
    taken = {kind: own.snapshot() for kind, own in _rigs_own(walk, rig, ["pixels", "background"]).items()}
    walk.amend(objects=_snapshots(objects), calibrations=taken, dof=dof, seconds=seconds, walks=True)
    for own in walk.inputs.objects:
        check_object(own.name, surfels_of(own), walk.inputs.geometry)
    return walk


def draft_references(
    recording: Recording, objects: list[TrackedObject], dof: int, retroreflective: bool = False, own: bool | None = None
) -> Calibration:
    """From the recording's frames, or with `own` from its `reference` folder."""
    if not ((own := _takes_own_references(recording, own)) or recording.contents["truth"]):
        raise InputError(f"{recording.name} has no usable truth.csv, so it gives no measured poses.")
    _check_spots(recording, recording.scene.spots)
    calibration = new_calibration(recording, Calibration.Kind.REFERENCE)
    snapshots = _snapshots(objects)
    return calibration.amend(objects=snapshots, dof=dof, retroreflective=retroreflective, own_references=own)


def offer_own_references(run: Run, source: Rig | Recording | Run, wanted: bool | None) -> None:
    """A calibration that was chosen comes first. With no word on it, a new analysis does as the old run did."""
    wanted = source.inputs.own_references if wanted is None and isinstance(source, Run) else wanted
    is_free = not run.inputs.calibrations.keys() & {"reference", "room"} and run.settings["method"] != "paper"
    if run.recording and is_free and _takes_own_references(run.recording, wanted):
        run.amend(own_references=True)


def new_calibration(source: Rig | Recording, kind: Calibration.Kind) -> Calibration:
    calibration = Calibration(name=f"{kind.label}, {source.name}"[:120], kind=kind)
    calibration.take_source(source)
    return calibration


def _snapshots(objects: list[TrackedObject]) -> list[ObjectSnapshot]:
    for thing in objects:
        thing.check_trackable()
    return [thing.snapshot() for thing in objects]


def _takes_own_references(recording: Recording, wanted: bool | None) -> bool:
    return bool(recording.reference_count) and (recording.sensor.takes_own_references if wanted is None else wanted)


def _check_spots(recording: Recording, spots: int) -> None:
    if spots != recording.spots:
        raise InputError(f"{recording} was taken with {recording.spots} laser spot(s), but its scene now has {spots}.")


def _check_settings(recording: Recording, settings: Settings) -> None:
    if not recording.is_timed and (settings.motion_filter or settings.motion_prior == "on"):
        raise InputError(
            f"The motion {'filter' if settings.motion_filter else 'prior'} needs the {recording.frame_word}s a second "
            f"of {recording}: edit the recording to add them."
        )


def _check_room(chosen: dict[str, Calibration], settings: Settings) -> None:
    if (room := chosen.get("room")) and settings.method == "paper":
        raise InputError(f"The paper's method takes no learned room: leave {room} out, or use the default method.")
    if room and "reference" in chosen:
        raise InputError(f"In {room} nothing more is learned, so it cannot go with reference poses: choose one.")


def _named(run: Run) -> Run:
    """After its objects and its source. Its id, which is shown with the name, tells it from the others."""
    if run.parent:
        run.name = f"{run.parent.unnumbered_name[:100]}, analysed again"
    else:
        run.name = f"{' and '.join(run.object_names)}, {run.source}"[:100]
    return run


def _rigs_own(job: Job, rig: Rig, kinds: list[str]) -> dict[str, Calibration]:
    found = {Calibration.Kind.WALL.value: wall_of(rig)}
    for kind in (own for own in ("pixels", "background") if own in kinds):
        found[kind], why_not = newest_fitting(rig, kind)
        job.warnings += [f"{why_not} It is not used."] if why_not else []
    return {kind: own for kind, own in found.items() if own}


def _rigs_room(run: Run, rig: Rig, objects: list[TrackedObject]) -> dict[str, Calibration]:
    room, why_not = newest_fitting(rig, Calibration.Kind.ROOM, objects, [run.project])
    if walk := coming_room(rig, objects, run.project):
        run.amend(awaited_room=walk.pk)
    elif why_not:
        run.warnings += [f"{why_not} It is not used."]
    return {room.kind: room} if room else {}


def _reanalyse(run: Run, old: Run, objects: list[TrackedObject], settings: Settings) -> dict[str, CalibrationSnapshot]:
    """Give it the frames and the scene of the old run. Returns those of its calibrations that still hold."""
    holder = old.frames_source
    if not holder or old.is_active:
        raise InputError(f"{old} has no raw frames to analyse again: it must have ended, and have kept them.")
    if holder.binned:
        raise InputError(f"Its frames belong to {holder}, which is in the bin: restore that first.")
    run.inputs = Inputs.of(scene=old.inputs.scene)
    if isinstance(holder, Run):
        run.parent = holder
        run.amend(run=RunSnapshot(id=holder.pk, name=holder.name, simulated=holder.is_simulated))
    else:
        run.recording = holder
        run.amend(recording=holder.snapshot())
    for then, now in product(old.inputs.objects, objects):
        if then.id == now.pk and not now.is_like(then):
            run.warnings += [f"{now.name} has been edited since {old}, which tracked it as it was then."]
    same_objects = [own.geometry for own in old.inputs.objects] == [own.geometry_file.name for own in objects]
    lost = () if same_objects and settings.method != "paper" else ("reference", "room")
    return {kind: own for kind, own in old.inputs.calibrations.items() if kind not in lost}


def _on_rig(job: RigJob, rig: Rig) -> RigJob:
    if not rig.scene:
        raise InputError(f"{rig} has no scene yet: measure its wall in the guide, or choose a scene for it.")
    rig.check_lasers(rig.scene.spots)
    job.take_source(rig)
    if rig.sensor.finds_its_wall:
        job.amend(mount=mount_of(rig))
    job.fires = True
    job.warnings += filter(None, [lag_warning(rig)])
    return job.reseed()


def _set_length(run: Run, rig: Rig, seconds: float | None) -> None:
    if rig.has_devices:
        run.amend(pairs=None, seconds=seconds)
    else:
        run.amend(pairs=max(1, round(seconds * rig.simulator.rate / run.inputs.spots)) if seconds else None)


def _check_unchanged(run: Run, rig: Rig) -> None:
    assert run.inputs.rig
    if (then := run.inputs.rig.exposure_ms) != rig.exposure_ms:
        raise InputError(
            f"That run had an exposure of {then:g} ms, but {rig} has {rig.exposure_ms:g} ms: start a new one."
        )
    if not rig.scene or rig.scene.table != run.inputs.scene:
        raise InputError(f"That run had another scene than {rig} has now: start a new one.")
    if rig.changed_brightness(run.inputs.rig):
        raise InputError(f"That run had other options of its sensor than {rig} has now: start a new one.")
    rig.check_lasers(run.inputs.spots)
    if shape := rig.image_shape:
        for calibration in run.inputs.calibrations.values():
            check_frame_size(calibration, shape, rig.sensor)
