"""A run, from its stored inputs to its stored poses."""

from contextlib import ExitStack

from tracking.engine import Settings, Tracker
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.models.objects import targets_of

from .posing import pose_all
from .sources import open_live, open_stored


def track_run(run: Run, progress: Progress) -> None:
    scene, targets = run.inputs.geometry, targets_of(run.inputs.objects)
    opened = open_live(run, progress) if run.rig else open_stored(run, through=progress.through)
    with ExitStack() as afterwards, opened as source:
        progress.stage, progress.done = "Preparing", 0
        settings = Settings(**run.settings)
        tracker = Tracker(scene, targets, source.shape, settings, source.corrections, source.references, source.timed)
        for warning in (early := (*source.warnings, *tracker.warnings)):
            progress.warn(warning)
        Run.objects.filter(pk=run.pk).update(settings=tracker.settings.as_dict(), backend_note=tracker.backend_note)
        pose_all(run, progress, source, tracker, afterwards)
    for warning in (own for own in tracker.warnings if own not in early):
        progress.warn(warning)
