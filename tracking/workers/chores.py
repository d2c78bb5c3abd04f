"""Attaching truth to a long run, taking it back, and deleting such a run."""

from django.core.files.storage import default_storage
from django.db.models import F

from tracking.engine import InputError
from tracking.jobs.progress import Progress
from tracking.models import Chore, Run, files

from .deletion import delete_run
from .truth import attach, take_back


def do_chore(chore: Chore, progress: Progress) -> None:
    Chore.objects.filter(pk=chore.pk).update(tries=F("tries") + 1)
    if chore.kind == Chore.Kind.TRUTH:
        _attach(chore, progress)
    elif chore.kind == Chore.Kind.TAKE_BACK:
        if chore.subject:
            take_back(chore.subject, chore.inputs.options["file"], progress.through)
    elif chore.subject:
        delete_run(chore.subject, progress.through)
    else:  # an earlier try got as far as its row
        files.delete_folder(Run(pk=chore.inputs.of_run).folder)


def _attach(chore: Chore, progress: Progress) -> None:
    if not (chore.subject and (name := chore.file.name)):
        raise InputError("Its run or its file is gone: attach the truth again.")
    progress.stage = "Reading the file"
    try:
        with default_storage.open(name) as file:
            attach(chore.subject, file, through=progress.through, **chore.inputs.options)
    except InputError:
        chore.drop_upload()
        raise
    progress.close()
    chore.row.end(Chore.Status.FINISHED)  # first, so that it is never tried again without its file
    chore.drop_upload()
