"""Deleting a run for good, in steps that can be taken up again."""

from django.core.files.storage import default_storage
from django.db import transaction

from tracking.engine import InputError
from tracking.models import Pose, Preview, Run, files
from tracking.progress import Through, batches, quietly

BATCH = 2000  # frames in one transaction, which must not hold a live run's heartbeat up
FILES = 50  # of raw frames, likewise


def delete_run(run: Run, through: Through = quietly) -> None:
    """Before its first pose goes it is marked, so that what is left of it can never be restored."""
    row, folder = Run.objects.filter(pk=run.pk), run.folder
    with transaction.atomic():
        row.update(doomed=True)  # first, since this waits for a restoring that is under way
        if not row.exclude(binned=None).exists():
            raise InputError(f"{run} is no longer in the bin.")
        if run.reanalyses.exists():
            raise InputError(f"{run} is still needed by a run that analysed its frames, perhaps one in the bin.")
    for batch in batches(through, "Deleting frames", run.pairs, BATCH):
        left = run.pairs - batch.stop
        with transaction.atomic():
            row.update(pairs=left)
            for model in (Pose, Preview):
                model.objects.filter(run=run, frame__gte=left).delete()
    for batch in batches(through, "Deleting its files of raw frames", run.chunks.count(), FILES):
        names = dict(run.chunks.values_list("pk", "file")[: len(batch)])
        run.chunks.filter(pk__in=names).delete()
        for name in names.values():
            default_storage.delete(name)
    run.chores.update(file="")
    row.delete()
    files.delete_folder(folder)
