"""The state of the whole lab as one user may see it, in the same few queries however much the lab holds."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.db.models import Count, F, Q, QuerySet, Window
from django.db.models.functions import Now, RowNumber
from django.utils import timezone

from tracking.models import Job, LaserEvent, Recording, Reservation, Rig, Run, Study, Worker, files
from tracking.rigs.safety import laser_states

from .access import visible
from .lab import unserved_queues
from .queues import UNSEEN
from .search import with_related

QUEUE_ROWS, HISTORY, RUN_ROWS, ERROR_BARS, OTHER_ROWS, FAILURE_ROWS = 4, 16, 8, 30, 6, 5
RECENT = 1000  # runs. Older ones are not looked through, so that the page stays quick in a lab with many.
LATELY, WEEK = timedelta(days=1), timedelta(days=7)
MISHAPS = (Job.Status.FAILED, Job.Status.INTERRUPTED)
KINDS = [kind.__name__.lower() for kind in Job.__subclasses__()]


@dataclass(frozen=True)
class Entry:
    """A job in a queue. Of another project's, one learns only whose it is."""

    title: str
    by: str
    status: str
    job: Job | None


@dataclass
class Queue:
    head: list[Entry] = field(default_factory=list)
    running: int = 0
    waiting: int = 0

    @property
    def unlisted(self) -> int:
        return self.running + self.waiting - len(self.head)


@dataclass(frozen=True)
class RigState:
    rig: Rig
    laser: dict[str, Any]
    queue: Queue
    reservation: Reservation | None
    history: list[Run]  # the last that have ended, oldest first

    @property
    def live(self) -> Run | None:
        first = self.queue.head[0].job if self.queue.running else None
        return first if isinstance(first, Run) else None


@dataclass(frozen=True)
class Overview:
    rigs: list[RigState]
    analysis: Queue
    laser_faults: list[dict[str, Any]]
    unserved: list[str]
    failures: list[Job]
    failure_count: int
    workers: int
    room_left: float
    runs_this_week: int
    runs: list[Run]
    scored: list[Run]  # the last that have an error against the truth, oldest first
    other_results: list[Job]

    @property
    def fault_count(self) -> int:
        return len(self.laser_faults) + len(self.unserved) + self.failure_count + (self.room_left <= 0)

    @property
    def running(self) -> int:
        return self.analysis.running + sum(own.queue.running for own in self.rigs)

    @property
    def waiting(self) -> int:
        return self.analysis.waiting + sum(own.queue.waiting for own in self.rigs)


def is_new_lab() -> bool:
    """It has no more than the demo that it came with, and nothing has gone wrong."""
    signs: list[QuerySet[Any]] = [
        *(model.objects.all() for model in (Run, Study, Recording, Reservation)),
        Rig.objects.order_by()[1:],
        Rig.objects.filter(driver=Rig.Driver.DEVICES),
        LaserEvent.objects.filter(kind=LaserEvent.Kind.FAULT),
        Job.objects.filter(status=Job.Status.FAILED),
    ]
    return not any(own.exists() for own in signs)


def overview(user: Any) -> Overview:
    jobs, runs, lasers = visible(user, Job), visible(user, Run), laser_states()
    recent = runs.filter(pk__gt=max(runs.values_list("pk", flat=True)[RECENT : RECENT + 1], default=0))
    queues, histories = _queues(jobs), _histories(recent)
    held = {own.rig_id: own for own in Reservation.objects.filter(until__gt=Now()).select_related("user")}
    rigs = [
        RigState(rig, own, queues[rig.pk], held.get(rig.pk), histories[rig.pk])
        for own in sorted(lasers, key=lambda own: own["rig"].pk)  # by urgency they would jump about
        if not (rig := own["rig"]).binned
    ]
    failures = jobs.filter(status__in=MISHAPS, ended__gt=timezone.now() - LATELY).order_by("-ended")
    results = jobs.filter(Q(calibration__isnull=False) | Q(study__isnull=False), status=Job.Status.FINISHED)
    return Overview(
        rigs=rigs,
        analysis=queues[None],
        laser_faults=[own for own in lasers if own["control"].fault or own["state"] == "unknown"],
        unserved=unserved_queues(own.rig for own in rigs),
        failures=_specific(failures, FAILURE_ROWS),
        failure_count=failures.count(),
        workers=Worker.living().count(),
        room_left=files.room_left(),
        runs_this_week=runs.filter(created__gt=timezone.now() - WEEK).count(),
        runs=list(with_related(recent.exclude(status=Job.Status.QUEUED))[:RUN_ROWS]),
        scored=list(recent.filter(summary__has_key="position_error")[:ERROR_BARS])[::-1],
        other_results=_specific(results.order_by("-pk"), OTHER_ROWS),
    )


def _specific(jobs: QuerySet[Job], most: int) -> list[Job]:
    return [own.specific for own in jobs.select_related(*KINDS, "created_by")[:most]]


def _queues(seen: QuerySet[Job]) -> dict[int | None, Queue]:
    """By rig, with None for the analysis. In one query: between two, a job could start and be in neither."""
    is_running = Q(status=Job.Status.RUNNING)
    heads = Job.objects.active().annotate(
        place=Window(RowNumber(), partition_by=F("rig"), order_by=("-status", "position", "pk")),  # running first
        running=Window(Count("pk", filter=is_running), partition_by=F("rig")),
        waiting=Window(Count("pk", filter=~is_running), partition_by=F("rig")),
    )
    listed = list(heads.filter(place__lte=QUEUE_ROWS).select_related(*KINDS, "created_by").order_by("place"))
    own_ids = set(seen.filter(pk__in=[job.pk for job in listed] or [0]).values_list("pk", flat=True))
    queues: dict[int | None, Queue] = defaultdict(Queue)
    for job in listed:
        queue, own = queues[job.rig_id], job.specific if job.pk in own_ids else None
        queue.running, queue.waiting = job.running, job.waiting
        queue.head.append(Entry(str(own or UNSEEN), str(job.created_by or ""), job.status, own))
    return queues


def _histories(runs: QuerySet[Run]) -> dict[int | None, list[Run]]:
    ended = runs.exclude(rig=None).exclude(ended=None).only("name", "status", "summary", "rig", "ended")
    last = ended.annotate(age=Window(RowNumber(), partition_by=F("rig"), order_by="-pk")).filter(age__lte=HISTORY)
    histories: dict[int | None, list[Run]] = defaultdict(list)
    for run in last.order_by("pk"):
        histories[run.rig_id].append(run)
    return histories
