"""Work for a worker, and its life from queued to ended. Every step is one conditional UPDATE, so no two can race."""

from datetime import timedelta
from typing import Any, ClassVar, Self, TypeVar

from django.db import models
from django.db.models import Q
from django.db.models.functions import Now

from tracking import __version__

from .base import Named
from .recordings import Recording
from .rigs import Rig

INPUTS_FORMAT = 1
SILENCE = timedelta(seconds=12)  # without a heartbeat for this long, a job's worker is dead
ACTIVE = ("queued", "running")


SomeJob = TypeVar("SomeJob", bound="Job")


class JobQuerySet(models.QuerySet[SomeJob]):
    def active(self) -> Self:
        return self.filter(status__in=ACTIVE)

    def end(self, status: str, message: str = "") -> int:
        return self.active().update(status=status, message=message, stage="", ended=Now())

    def reap(self) -> None:
        """A job whose worker has died must not show as running."""
        silent = self.filter(status=Job.Status.RUNNING, heartbeat__lt=Now() - SILENCE)
        if silent.exists():  # looking first spares every page a write lock
            silent.end(Job.Status.INTERRUPTED, "Its worker stopped answering.")


class Job(Named):
    task: ClassVar[str]  # the name of the Celery task that does it

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        FINISHED = "finished"
        STOPPED = "stopped"
        FAILED = "failed"
        INTERRUPTED = "interrupted"

    rig = models.ForeignKey(Rig, models.PROTECT, null=True, editable=False, related_name="jobs")
    recording = models.ForeignKey(Recording, models.PROTECT, null=True, editable=False, related_name="jobs")
    # All that the job works from, copied when it was made, so that no later edit changes it.
    inputs = models.JSONField(default=dict, editable=False)
    status = models.CharField(max_length=20, choices=Status, default=Status.QUEUED, editable=False, db_index=True)
    stage = models.CharField(max_length=100, blank=True, editable=False)
    message = models.TextField(blank=True, editable=False)  # why it failed
    warnings = models.JSONField(default=list, editable=False)
    done = models.PositiveIntegerField(default=0, editable=False)
    total = models.PositiveIntegerField(null=True, editable=False)
    stop_requested = models.BooleanField(default=False, editable=False)
    software = models.CharField(max_length=40, blank=True, editable=False)
    started = models.DateTimeField(null=True, editable=False)
    heartbeat = models.DateTimeField(null=True, editable=False)
    ended = models.DateTimeField(null=True, editable=False)

    objects = JobQuerySet.as_manager()

    class Meta(Named.Meta):
        constraints = (models.UniqueConstraint(fields=["rig"], condition=Q(status__in=ACTIVE), name="one_job_a_rig"),)

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @property
    def is_simulated(self) -> bool:
        rig, recording = self.inputs.get("rig", {}), self.inputs.get("recording", {})
        return bool(rig.get("driver") == Rig.Driver.SIMULATED or recording.get("simulated"))

    @property
    def source(self) -> Rig | Recording | None:
        return self.rig or self.recording

    @property
    def row(self) -> "JobQuerySet[Job]":
        """This job alone, for conditional updates."""
        return Job.objects.filter(pk=self.pk)

    def take_source(self, source: Rig | Recording) -> None:
        kind = "rig" if isinstance(source, Rig) else "recording"
        setattr(self, kind, source)
        self.inputs |= {"format": INPUTS_FORMAT, kind: source.snapshot(), "scene": source.scene.table}

    def claim(self) -> bool:
        """True for only one caller, however often the broker delivers the task."""
        queued = self.row.filter(status=self.Status.QUEUED)
        return bool(queued.update(status=self.Status.RUNNING, started=Now(), heartbeat=Now(), software=__version__))

    def beat(self, **progress: Any) -> bool:
        """Report that the worker lives. False once it is to stop."""
        running = self.row.filter(status=self.Status.RUNNING)
        return bool(running.update(heartbeat=Now(), **progress)) and running.filter(stop_requested=False).exists()

    def request_stop(self) -> None:
        self.row.filter(status=self.Status.QUEUED).end(self.Status.STOPPED)
        self.row.active().update(stop_requested=True)

    def state(self) -> dict[str, Any]:
        names = ("status", "stage", "message", "warnings", "done", "total", "stop_requested")
        return {name: getattr(self, name) for name in names} | {"active": self.is_active}
