from typing import Self

from django.core.files.storage import default_storage
from django.db import models

from .inputs import Inputs
from .jobs import Job
from .runs import Run


class Chore(Job):
    """Work on a run that is too long for a request. It can be begun again, so it outlives a worker that dies."""

    page, task = "chore", "tracking.chore"

    class Kind(models.TextChoices):
        TRUTH = "truth", "Attach truth to"
        TAKE_BACK = "take_back", "Take back the truth of"
        DELETION = "deletion", "Delete"

    kind = models.CharField(max_length=20, choices=Kind, editable=False)
    subject = models.ForeignKey(Run, models.SET_NULL, null=True, editable=False, related_name="chores")
    file = models.FileField(blank=True, editable=False)  # the upload, until it has been read
    tries = models.PositiveSmallIntegerField(default=0, editable=False)  # how often a worker has begun it

    @classmethod
    def draft(cls, kind: Kind, run: Run) -> Self:
        # A deletion is how room is made, so a full disk must not hold it up.
        inputs = Inputs.of(of_run=run.pk, urgent=kind == cls.Kind.DELETION)
        return cls(name=f"{kind.label} {run}"[:120], kind=kind, subject=run, project=run.project, inputs=inputs)

    def drop_upload(self) -> None:
        if name := self.file.name:
            Chore.objects.filter(pk=self.pk).update(file="")
            default_storage.delete(name)
