"""A run, from its stored inputs to its stored poses."""

from contextlib import closing

from tracking.engine import Settings, Tracker
from tracking.formats.scenes import scene_from_table
from tracking.models import Run
from tracking.models.calibrations import calibration_of, check_image_size
from tracking.models.objects import targets_of

from .jobs import Progress
from .loop import track_all
from .sources import open_source
from .storage import RunStore


def track_run(run: Run, progress: Progress) -> None:
    inputs, settings = run.inputs, Settings(**run.settings)
    targets, chosen = targets_of(inputs["objects"]), inputs["calibrations"]
    own_background = settings.background in ("auto", "measured") and "background" not in chosen
    with open_source(run, progress, own_background) as source:
        # A calibration that the user chose takes the place of the recording's own frames of that kind.
        corrections, references = source.corrections, None
        for kind, snapshot in chosen.items():
            check_image_size(snapshot, source.shape)
            stored, stored_references = calibration_of(snapshot)
            if kind == "reference":
                references = stored_references
            else:
                corrections = corrections.updated(stored)
        tracker = Tracker(scene_from_table(inputs["scene"]), targets, source.shape, settings, corrections, references)
        used = {"settings": tracker.settings.as_dict(), "backend_note": tracker.backend_note}
        Run.objects.filter(pk=run.pk).update(**used)
        with closing(RunStore(run, source.pairs if run.recording_id else None)) as store:
            track_all(progress.through("Tracking", source.captures, source.pairs), tracker, [store])
