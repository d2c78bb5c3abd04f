"""A run, from its stored inputs to its stored poses."""

from contextlib import closing

from tracking.engine import Settings, Tracker
from tracking.jobs.progress import Progress
from tracking.models import Run
from tracking.models.objects import targets_of
from tracking.pipeline.loop import track_all

from .pose_store import RunStore
from .sources import open_live, open_stored


def track_run(run: Run, progress: Progress) -> None:
    scene, targets = run.inputs.geometry, targets_of(run.inputs.objects)
    with open_live(run, progress) if run.rig else open_stored(run, through=progress.through) as source:
        progress.stage, progress.done = "Preparing", 0
        settings = Settings(**run.settings)
        tracker = Tracker(scene, targets, source.shape, settings, source.corrections, source.references, source.timed)
        for warning in (early := (*source.warnings, *tracker.warnings)):
            progress.warn(warning)
        Run.objects.filter(pk=run.pk).update(settings=tracker.settings.as_dict(), backend_note=tracker.backend_note)
        with closing(RunStore(run, source.shape, None if run.rig else source.pairs)) as store:
            track_all(progress.through("Tracking", source.captures, source.pairs), tracker, [store])
        for warning in (own for own in tracker.warnings if own not in early):
            progress.warn(warning)
