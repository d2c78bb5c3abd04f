"""Whether a learned room becomes a calibration, which later runs take."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from tracking.engine import Room, RoomReport, Tracker
from tracking.engine.sensors.camera.mapping.inheritance import MATURE_KEYFRAMES
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Rig, Run, TrackedObject
from tracking.models.calibrations import newest_fitting
from tracking.models.inputs import Inputs
from tracking.models.usage import inputs_of

LEAST_OK = 0.9  # of a live run's poses
SURER = 0.9  # a room's uncertainty over another's, at which it is better


def offer_room(run: Run, tracker: Tracker, shape: tuple[int, ...], progress: Progress) -> None:
    """That of a rig's run, if it is better, or that of a run which was started to learn one."""
    room = tracker.room
    if not (run.inputs.improves or run.rig):
        return
    if not (room and room.report.keyframes):
        progress.warn(f"No room calibration is stored, because {run.room_report['reason']}.")
        return
    calibration = _drafted(run, tracker.settings.dof)
    reason = _why_no_better(run, calibration, room.report) if run.rig else why_worse(calibration, room.report, share=1)
    if reason and not run.rig:
        progress.warn(f"No room calibration is stored, because {reason}. This run keeps the room that it learned.")
    with transaction.atomic():
        if not reason:
            calibration.save_finished(room, calibration_report(room, shape))
        outcome = {"not_stored": reason} if reason else {"calibration": calibration.pk}
        Run.objects.filter(pk=run.pk).update(room_report=run.room_report | outcome)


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


def calibration_report(room: Room, shape: tuple[int, ...]) -> dict[str, Any]:
    return asdict(room.report) | {"shape": shape, "cells": room.cells.tolist()}


def _drafted(run: Run, dof: int) -> Calibration:
    holder = run.parent or run
    source = {"rig": holder.inputs.rig} if holder.rig else {"recording": holder.inputs.recording}
    shared = {name: getattr(run.inputs, name) for name in ("scene", "objects", "calibrations", "own_references")}
    calibration = Calibration(
        name=f"{Calibration.Kind.ROOM.label}, {holder.rig or holder.recording}"[:120],
        kind=Calibration.Kind.ROOM,
        rig=holder.rig,
        recording=holder.recording,
        created_by=run.created_by,
        inputs=Inputs.of(**source, **shared, dof=dof, of_run=run.pk),
    )
    # A rig's room describes the rig, and so is the whole lab's unless it names something private. But it lists some
    # of the run's poses, so it leaves the run's project only when someone has asked for it.
    if run.rig or not holder.rig or any(source.project for source in inputs_of(calibration)):
        calibration.project = run.project
    return calibration


def _why_no_better(run: Run, new: Calibration, report: RoomReport) -> str:
    """Nobody asked for this room, so it must plainly be better than the rig's. Empty if it is."""
    if run.room_report.get("dropped_background"):
        return "the rig's background no longer holds"
    if (Run.objects.get(pk=run.pk).ok_share or 0) < LEAST_OK:
        return "too many of the run's poses are not ok"
    present = _room_in_use(new)
    taken = run.inputs.calibrations.get("room")
    began_with_it = present and taken and taken.id == present.pk
    if not present or (began_with_it and report.outdates):
        is_surer = report.went_on or _is_surer(report.sigma_after, report.sigma_before)
        return "" if is_surer else "it is no surer than a typical room"
    old = present.report
    if report.keyframes < min(old["keyframes"], MATURE_KEYFRAMES):
        return f"it has fewer keyframes than {present}"
    if report.coverage < old["coverage"]:
        return f"it covers less of the volume than {present}"
    old_sigma = report.sigma_before if began_with_it and report.went_on else old["sigma_after"]
    if report.coverage == old["coverage"] and not _is_surer(report.sigma_after, old_sigma):
        return f"it covers no more than {present}, and is no surer"
    return ""


def _is_surer(sigma: float | None, other: float | None) -> bool:
    return sigma is not None and other is not None and sigma < SURER * other


def _room_in_use(new: Calibration) -> Calibration | None:
    """The rig's present one for the same objects, if there is one."""
    if not (rig := Rig.objects.filter(pk=new.rig_id or 0).first()):  # as it is now
        return None
    objects = [TrackedObject(geometry_file=snapshot.geometry) for snapshot in new.inputs.objects]
    return newest_fitting(rig, Calibration.Kind.ROOM, objects, [new.project])[0]
