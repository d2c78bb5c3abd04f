"""A run's room: taking it, keeping it, watching whether it fits, and leaving it to later runs."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from tracking.engine import Room, RoomReport, Scene, Tracker
from tracking.engine.room.learned import covered_cells
from tracking.formats.rooms import room_bytes
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Job, Rig, Run, TrackedObject, files
from tracking.models.calibrations import newest_fitting
from tracking.models.inputs import Inputs
from tracking.models.usage import inputs_of
from tracking.pipeline.loop import Result

WATCH_FRAMES = 100


class RoomWatch:
    """A sink that passes the tracker's doubts about its room on at once, since a live run may never end by itself."""

    def __init__(self, tracker: Tracker, progress: Progress) -> None:
        self._tracker, self._progress = tracker, progress

    def add(self, result: Result) -> None:
        if self._tracker.room and (result.frame + 1) % WATCH_FRAMES == 0:
            for warning in self._tracker.warnings:
                self._progress.warn(warning)


def take_awaited_room(run: Run, progress: Progress) -> None:
    if not (number := run.inputs.awaited_room):
        return
    calibrations = dict(run.inputs.calibrations)
    if walk := Calibration.objects.filter(pk=number, status=Job.Status.FINISHED, binned=None).first():
        calibrations[walk.kind] = walk.snapshot()
    else:
        progress.warn("The walk that was ahead of this run in the queue gave no room.")
    run.row.update(inputs=run.amend(calibrations=calibrations, awaited_room=None).inputs)


def keep_room(run: Run, tracker: Tracker, is_given: bool) -> None:
    """Before its first pose, so that all that is later made of the run is in the same room."""
    if not isinstance(run.inputs.geometry, Scene):
        return
    report, chosen = tracker.room.report if tracker.room else tracker.room_report, run.inputs.calibrations.get("room")
    if not tracker.room:
        origin, name = "typical", ""
    elif chosen:
        origin, name = "calibration", chosen.file or ""
    else:
        origin, name = "export" if is_given else "run", files.put(f"{run.folder}/room.npz", room_bytes(tracker.room))
    run.room_report = {"origin": origin, "learned": False} | (asdict(report) if report else {})
    Run.objects.filter(pk=run.pk).update(room_file=name, room_report=run.room_report)


def offer_room(run: Run, tracker: Tracker, shape: tuple[int, ...], progress: Progress) -> None:
    """A run that was started to learn the room leaves that as a calibration of the rig or the recording."""
    if not run.inputs.improves:
        return
    if not (tracker.room and tracker.room.report.keyframes):
        progress.warn(f"No room calibration is stored, because {run.room_report['reason']}.")
        return
    holder = run.parent or run
    source = {"rig": holder.inputs.rig} if holder.rig else {"recording": holder.inputs.recording}
    shared = {name: getattr(run.inputs, name) for name in ("scene", "objects", "calibrations", "own_references")}
    calibration = Calibration(
        name=f"{Calibration.Kind.ROOM.label}, {holder.rig or holder.recording}"[:120],
        kind=Calibration.Kind.ROOM,
        rig=holder.rig,
        recording=holder.recording,
        created_by=run.created_by,
        inputs=Inputs.of(**source, **shared, dof=tracker.settings.dof, of_run=run.pk),
    )
    # A rig's room describes the rig, and so is the whole lab's unless it names something private.
    if not holder.rig or any(source.project for source in inputs_of(calibration)):
        calibration.project = run.project
    if reason := why_worse(calibration, tracker.room.report, share=1):
        progress.warn(f"No room calibration is stored, because {reason}. This run keeps the room that it learned.")
        return
    with transaction.atomic():
        calibration.save_finished(tracker.room, calibration_report(tracker.room, shape))
        Run.objects.filter(pk=run.pk).update(room_report=run.room_report | {"calibration": calibration.pk})


def why_worse(new: Calibration, report: RoomReport, share: float) -> str:
    """Why a room must not take the place of the one that the rig's runs take. Empty if it may.

    It must have at least that `share` of the present room's coverage. Beyond what a room covers, it only guesses.
    """
    present = _room_in_use(new)
    if not present or report.coverage >= share * present.report["coverage"]:
        return ""
    return (
        f"it covers {report.coverage:.0%} of the volume, and {present}, which runs take now, covers "
        f"{present.report['coverage']:.0%}. Move the object through more of the volume, or first put that into the bin"
    )


def _room_in_use(new: Calibration) -> Calibration | None:
    """The rig's present one for the same objects, if there is one."""
    if not (rig := Rig.objects.filter(pk=new.rig_id or 0).first()):  # as it is now
        return None
    objects = [TrackedObject(geometry_file=snapshot.geometry) for snapshot in new.inputs.objects]
    return newest_fitting(rig, Calibration.Kind.ROOM, objects, [new.project])[0]


def calibration_report(room: Room, shape: tuple[int, ...]) -> dict[str, Any]:
    cells = covered_cells(room.poses[..., :3].reshape(-1, 3), room.scene.volume)
    return asdict(room.report) | {"shape": shape, "cells": cells.tolist()}
