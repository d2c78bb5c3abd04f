"""A run, from its stored inputs to its stored poses."""

from contextlib import ExitStack, closing, suppress

from django.db import Error as DatabaseError

from hardware.permit import RevokedError
from hardware.protocols import DeviceError
from tracking.engine import Settings, Tracker
from tracking.jobs.progress import Progress
from tracking.models import Job, Run
from tracking.models.objects import targets_of
from tracking.pipeline.mapper_process import MapperProcess

from .posing import pose_all
from .room_offers import offer_room
from .rooms import RunRoom, finish_learning, take_awaited_room
from .sources import open_live, open_stored


def track_run(run: Run, progress: Progress) -> None:
    take_awaited_room(run, progress)
    scene = run.inputs.geometry
    targets = targets_of(run.inputs.objects)
    opened = open_live(run, progress) if run.rig else open_stored(run, through=progress.through)
    room = None
    try:
        with closing(MapperProcess()) as mapper_process:
            with ExitStack() as afterwards, opened as source:
                progress.stage = "Preparing"
                progress.done = 0
                given = scene, targets, source.shape, Settings(**run.settings), source.corrections, source.references
                host = mapper_process if run.rig else None  # stored frames can wait, and then give repeatable poses
                tracker = Tracker(*given, source.timed, source.room, source.to_learn_from, progress.through, host)
                room = RunRoom(run, tracker, source, progress)
                for warning in (*source.warnings, *tracker.warnings):
                    progress.warn(warning)
                chosen = {"settings": tracker.settings.as_dict(), "backend_note": tracker.backend_note}
                Run.objects.filter(pk=run.pk).update(**chosen)
                pose_all(run, progress, source, tracker, afterwards, [room], room.news)
            finish_learning(run, tracker, progress)
    except (RevokedError, DeviceError):
        # A live run keeps its latest map. Stop is its usual end, so that map may then become the rig's.
        with suppress(DatabaseError, OSError):  # they must not hide why it ended
            if room and room.keep_latest() and progress.outcome == (Job.Status.STOPPED, ""):
                offer_room(run, tracker, source.shape, progress)
        raise
    if room.keep_latest() or run.inputs.improves:
        offer_room(run, tracker, source.shape, progress)
