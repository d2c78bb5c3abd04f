"""A run, from its stored inputs to its stored poses."""

from contextlib import ExitStack

from tracking.engine import Settings, Tracker
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.models.objects import targets_of

from .posing import pose_all
from .rooms import RoomWatch, keep_room, offer_room, take_awaited_room
from .sources import open_live, open_stored


def track_run(run: Run, progress: Progress) -> None:
    take_awaited_room(run, progress)
    scene, targets = run.inputs.geometry, targets_of(run.inputs.objects)
    opened = open_live(run, progress) if run.rig else open_stored(run, through=progress.through)
    with ExitStack() as afterwards, opened as source:
        progress.stage, progress.done = "Preparing", 0
        given = scene, targets, source.shape, Settings(**run.settings), source.corrections, source.references
        tracker = Tracker(*given, source.timed, source.room, source.to_learn_from, progress.through)
        keep_room(run, tracker, is_given=source.room is not None)
        for warning in (early := (*source.warnings, *tracker.warnings)):
            progress.warn(warning)
        Run.objects.filter(pk=run.pk).update(settings=tracker.settings.as_dict(), backend_note=tracker.backend_note)
        pose_all(run, progress, source, tracker, afterwards, [RoomWatch(tracker, progress)])
    for warning in (own for own in tracker.warnings if own not in early):
        progress.warn(warning)
    offer_room(run, tracker, source.shape, progress)
