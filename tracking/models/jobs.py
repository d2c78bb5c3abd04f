"""Work for a worker, and its life from queued to ended. Every step is one conditional UPDATE, so no two can race."""

import random
from collections.abc import Iterable
from datetime import timedelta
from typing import Any, ClassVar, Self, TypeVar

from django.conf import settings
from django.db import IntegrityError, models, transaction
from django.db.models import F, Q
from django.db.models.functions import Now

from tracking import __version__

from . import files
from .base import Owned
from .inputs import Inputs, InputsField
from .lasers import LaserControl
from .projects import Project
from .recordings import Recording
from .reservations import Reservation
from .rigs import Rig
from .workers import ANALYSIS_QUEUE, SILENCE, Worker

ACTIVE = ("queued", "running")
FRESH = timedelta(seconds=3)  # a heartbeat that is older says nothing about the laser now
MOST_TRIES = 3  # of a chore, which may be what kills its worker
DISK_NEARLY_FULL = "The disk is nearly full. Empty the bin, or make room in the data folder."
SHUT_DOWN = "Its worker was shut down."

SomeJob = TypeVar("SomeJob", bound="Job")


def database_failure(problem: Exception) -> str:
    return f"The database failed: {' '.join(str(problem).split())}"


class JobQuerySet(models.QuerySet[SomeJob]):
    def active(self) -> Self:
        return self.filter(status__in=ACTIVE)

    def queued(self) -> Self:
        return self.filter(status=Job.Status.QUEUED).order_by("position", "pk")

    def running(self) -> Self:
        return self.filter(status=Job.Status.RUNNING)

    def heard(self) -> Self:
        return self.running().filter(heartbeat__gt=Now() - FRESH)

    def open_to(self, projects: Iterable[Project | None]) -> Self:
        """Those of the whole lab, and of these projects."""
        return self.filter(Q(project=None) | Q(project__in=[project for project in projects if project]))

    def foremost(self) -> SomeJob | None:
        """The one that a page shows and that its Stop acts on: the running one, else the next, else the newest."""
        return self.active().order_by("-status", "position", "pk").first() or self.order_by("-pk").first()

    def endless(self) -> Self:
        """Those that last for as long as someone watches, and so give way to any other."""
        return self.active().filter(shot__kind="view")

    @transaction.atomic
    def end(self, status: str, message: str = "") -> int:
        """With no message, one that came with a request to stop is kept."""
        for job in self.running().filter(fires=True):
            job.leave_laser_safe(status, message)
        ending = self.active()
        if status == Job.Status.INTERRUPTED:
            ending = ending.exclude(pk__in=self._queue_chores_again())
        return ending.update(status=status, message=message or F("message"), stage="", ended=Now())

    def _queue_chores_again(self) -> list[int]:
        cut_short = self.running().filter(chore__tries__lt=MOST_TRIES, stop_requested=False)
        again = list(cut_short.values_list("pk", flat=True))
        Job.objects.running().filter(pk__in=again).update(status=Job.Status.QUEUED, stage="", done=0, total=None)
        return again

    def reap(self) -> None:
        """A job whose worker has died must not show as running."""
        silent = self.running().filter(heartbeat__lt=Now() - SILENCE)
        if silent.exists():  # looking first spares every page a write lock
            silent.end(Job.Status.INTERRUPTED, "Its worker stopped answering.")

    def next_on(self, rig: Rig) -> SomeJob | None:
        """The job whose turn it is. One that has to wait lets those behind it pass."""
        own = self.filter(rig=rig)
        return None if own.running().exists() else next((job for job in own.queued() if not job.obstacle()), None)


class Job(Owned):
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
    inputs: Inputs = InputsField(default=dict, editable=False)  # type: ignore[assignment]
    fires = models.BooleanField(default=False, editable=False)  # whether its rig sends out light for it
    position = models.BigIntegerField(default=0, editable=False)  # in its queue
    offered = models.DateTimeField(null=True, editable=False)  # when its task was last sent
    status = models.CharField(max_length=20, choices=Status, default=Status.QUEUED, editable=False, db_index=True)
    stage = models.CharField(max_length=100, blank=True, editable=False)
    message = models.TextField(blank=True, editable=False)  # why it ended early
    warnings = models.JSONField(default=list, editable=False)
    done = models.PositiveIntegerField(default=0, editable=False)
    total = models.PositiveIntegerField(null=True, editable=False)
    lost = models.PositiveIntegerField(default=0, editable=False)  # pairs, to dropped and late frames
    stop_requested = models.BooleanField(default=False, editable=False)
    worker = models.CharField(max_length=200, blank=True, editable=False)
    software = models.CharField(max_length=40, blank=True, editable=False)
    started = models.DateTimeField(null=True, editable=False)
    heartbeat = models.DateTimeField(null=True, editable=False)
    ended = models.DateTimeField(null=True, editable=False)

    objects = JobQuerySet.as_manager()

    class Meta(Owned.Meta):
        constraints = (
            models.UniqueConstraint(fields=["rig"], condition=Q(status="running"), name="one_running_job_a_rig"),
        )

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @property
    def is_simulated(self) -> bool:
        return self.inputs.is_simulated

    @property
    def source(self) -> Rig | Recording | None:
        return self.rig or self.recording

    @property
    def queue(self) -> str:
        return self.rig.queue if self.rig else ANALYSIS_QUEUE

    @property
    def specific(self) -> "Job":
        """This job as the run, calibration or other kind that it is."""
        if type(self) is not Job:
            return self
        return next(own for kind in Job.__subclasses__() if (own := getattr(self, kind.__name__.lower(), None)))

    @property
    def row(self) -> "JobQuerySet[Job]":
        """This job alone, for conditional updates."""
        return Job.objects.filter(pk=self.pk)

    def amend(self, **inputs: Any) -> Self:
        """Change some inputs of a job that is not saved yet."""
        self.inputs = self.inputs.changed(**inputs)
        return self

    def reseed(self) -> Self:
        """Give a simulated rig new noise. In a lab with a seed, that depends only on how many jobs the rig has had."""
        repeatable = settings.SIMULATOR_SEED and f"{settings.SIMULATOR_SEED} {Job.objects.filter(rig=self.rig).count()}"
        return self.amend(seed=random.Random(repeatable or None).getrandbits(31))

    def take_source(self, source: Rig | Recording) -> None:
        kind = "rig" if isinstance(source, Rig) else "recording"
        setattr(self, kind, source)
        self.inputs = Inputs.of(**{kind: source.snapshot()})
        if source.scene:
            self.amend(scene=source.scene.table)

    def obstacle(self) -> str:
        """What keeps it from starting even when its rig is free."""
        if self.inputs.urgent:
            return ""
        if files.room_left() <= 0:
            return DISK_NEARLY_FULL
        rig = self.rig
        if self.inputs.improves and self.inputs.run:  # the room that it learns will be the rig's
            rig = Rig.objects.filter(jobs=self.inputs.run.id).first()
        if not rig:
            return ""
        if (reservation := Reservation.of(rig)) and reservation.user_id != self.created_by_id:
            return str(reservation)
        return rig.control.refusal() if self.fires else ""

    def waiting_for(self) -> str:
        if self.status != self.Status.QUEUED:
            return ""
        if self.queue not in Worker.served_queues():
            return f"No worker for the queue {self.queue} is running."
        if Job.objects.active().filter(pk=self.inputs.awaited_room or 0).exists():
            return self.obstacle() or f"Waiting for {self.rig} to learn its room."
        behind = self.rig and Job.objects.next_on(self.rig) != Job(pk=self.pk)
        return self.obstacle() or (f"Waiting for its turn on {self.rig}." if behind else "Waiting for a free worker.")

    def holds_up_others(self) -> bool:
        """Whether another job could start on its rig, but for this one."""
        return any(not job.obstacle() for job in Job.objects.queued().filter(rig=self.rig).exclude(pk=self.pk))

    def claim(self, worker: str = "") -> bool:
        """True for only one caller, however often the broker delivers the task, and only when it is the job's turn."""
        if Job.objects.next_on(self.rig) != Job(pk=self.pk) if self.rig else self.obstacle():
            return False
        started = {"started": Now(), "heartbeat": Now(), "software": __version__, "worker": worker}
        try:
            with transaction.atomic():
                return bool(self.row.queued().update(status=self.Status.RUNNING, **started))
        except IntegrityError:  # another job took the rig just now
            return False

    def beat(self, **progress: Any) -> bool:
        """Report that the worker lives. False once it is to stop."""
        return bool(self.row.running().update(heartbeat=Now(), **progress)) and self.may_go_on()

    def may_go_on(self) -> bool:
        return self.row.running().filter(stop_requested=False).exists()

    def request_stop(self, reason: str = "") -> None:
        self.row.queued().end(self.Status.STOPPED, reason)
        self.row.active().filter(stop_requested=False).update(stop_requested=True, message=reason)

    def leave_laser_safe(self, status: str, message: str) -> None:
        """As it ends: what its worker did not confirm is unknown, and after a mishap nothing fires by itself."""
        assert self.rig
        control = self.rig.control
        if control.row.filter(state=LaserControl.State.FIRING).exists():
            control.record(LaserControl.State.UNKNOWN, f"Job {self.pk} ended without confirming that it is off.")
        if status in (self.Status.FAILED, self.Status.INTERRUPTED) and self.rig.needs_arming:
            control.trip(message)

    def state(self) -> dict[str, Any]:
        names = ("status", "stage", "message", "warnings", "done", "total", "lost", "stop_requested")
        return {name: getattr(self, name) for name in names} | {"active": self.is_active, "waiting": self.waiting_for()}
