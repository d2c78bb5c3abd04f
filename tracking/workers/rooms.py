"""A run's room: taking it, showing how it grows, and keeping it."""

from dataclasses import asdict
from typing import Any

from tracking.engine import Room, Tracker
from tracking.formats.rooms import room_bytes
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Job, Run, files
from tracking.pipeline.loop import Result

from .sources import Source

WATCH_FRAMES = 100
LEARNING = "Learning the room"


class RunRoom:
    """It stores the first room before any pose, so that all that is later made of the run is in the same room.

    As a sink, it passes the tracker's warnings on at once, since a live run may never end by itself.
    """

    def __init__(self, run: Run, tracker: Tracker, source: Source, progress: Progress) -> None:
        self._run = run
        self._tracker = tracker
        self._progress = progress
        self._first = self._shown = tracker.room
        if not run.inputs.sensor.has_room:
            self._note_shape()
            return
        if not tracker.room:
            self._keep("typical")
        elif "room" in run.inputs.calibrations and not run.inputs.room_of:
            self._keep("calibration", run.inputs.calibrations["room"].file or "")
        elif source.room:
            self._keep("final" if run.inputs.room_of else "export", self._stored(tracker.room))
        else:
            self._keep("run", self._stored(tracker.room))

    def add(self, result: Result) -> None:
        if (result.frame + 1) % WATCH_FRAMES == 0:
            self._warn()

    def news(self) -> dict[str, Any]:
        """The run's fields that have changed since the last call. The thread that stores the poses asks."""
        room = self._tracker.room
        if room is self._shown:
            return {}
        self._shown = room
        return {"room_report": self._run.room_report | {"map": map_summary(room)}}

    def keep_latest(self) -> bool:
        """After the last pose. Returns whether the run has learned a room on its way."""
        self._warn()
        room = self._tracker.room
        if room and room is not self._first:
            self._keep("live", self._stored(room, "final-room"))
            return True
        if self._tracker.settings.learns_live and not self._first:
            self._keep("typical")  # with the latest reason
        return False

    def _keep(self, origin: str, file: str = "") -> None:
        tracker = self._tracker
        report = tracker.room.report if tracker.room else tracker.room_report
        facts = {"origin": origin, "learned": False} | (asdict(report) if report else {})
        if tracker.settings.learns_live:
            facts["map"] = map_summary(tracker.room)
        if origin == "live" and tracker.room and tracker.room.background is None:
            facts["dropped_background"] = tracker.settings.background == "measured"
        self._run.room_report = facts
        Run.objects.filter(pk=self._run.pk).update(room_file=file, room_report=facts)

    def _note_shape(self) -> None:
        """Histograms teach an unknown object's shape, where a camera's frames teach the room."""
        learned = self._tracker.learned
        if learned and learned.note:
            report = {"shape_learned": learned.shape is not None, "shape_note": learned.note}
            Run.objects.filter(pk=self._run.pk).update(room_report=report)

    def _stored(self, room: Room, name: str = "room") -> str:
        return files.put(f"{self._run.folder}/{name}.npz", room_bytes(room))

    def _warn(self) -> None:
        for warning in self._tracker.warnings:
            # A drift's figure changes from map to map, and the latest one counts.
            self._progress.warn(warning, topic=warning.partition(" was about ")[0])


def take_awaited_room(run: Run, progress: Progress) -> None:
    if not (number := run.inputs.awaited_room):
        return
    calibrations = dict(run.inputs.calibrations)
    if walk := Calibration.objects.filter(pk=number, status=Job.Status.FINISHED, binned=None).first():
        calibrations[walk.kind] = walk.snapshot()
    else:
        progress.warn("The walk that was ahead of this run in the queue gave no room.")
    run.row.update(inputs=run.amend(calibrations=calibrations, awaited_room=None).inputs)


def finish_learning(job: Job, tracker: Tracker, progress: Progress) -> None:
    """Once the rig is closed."""
    if tracker.settings.learns_live:
        job.row.update(fires=False, stage=LEARNING, done=0, total=None)  # so that disarming does not end the learning
        progress.stage = LEARNING
        progress.done = 0
        tracker.finish(progress.check)


def map_summary(room: Room | None) -> dict[str, Any] | None:
    """What a page shows of a room that is being learned."""
    if not room:
        return None
    report = room.report
    cells = room.cells.tolist()
    return {"keyframes": report.keyframes, "coverage": report.coverage, "sigma": report.sigma_after, "cells": cells}
