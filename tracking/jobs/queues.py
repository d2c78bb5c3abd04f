"""The queues. They live in the database, and the broker only tells a worker to look, so losing it loses no job."""

import logging
from collections.abc import Collection, Iterable
from datetime import timedelta

from celery import current_app
from django.db import transaction
from django.db.models import Max, Min, Q
from django.db.models.functions import Now
from kombu.exceptions import OperationalError

from tracking.broker import BROKER_ERRORS, PATIENCE
from tracking.engine import InputError
from tracking.models import Job, Rig, files
from tracking.models.jobs import DISK_NEARLY_FULL

OFFER_AGAIN = timedelta(seconds=3)
# A request may be waiting, and a worker will send the task again anyway.
ONE_TRY = {"socket_timeout": PATIENCE, "socket_connect_timeout": PATIENCE, "max_retries": 0}

logger = logging.getLogger(__name__)


def submit(job: Job) -> None:
    """Put it at the end of its queue. On a rig that may not fire, one that fires is refused, not kept as a surprise."""
    Job.objects.reap()
    urgent = job.inputs.urgent
    if files.room_left() <= 0 and not urgent:
        raise InputError(DISK_NEARLY_FULL)
    if job.rig and job.fires and (refusal := job.rig.control.refusal()):
        raise InputError(refusal)
    with transaction.atomic():
        ends = Job.objects.queued().aggregate(first=Min("position", default=0), last=Max("position", default=0))
        job.position = ends["first"] - 1 if urgent else ends["last"] + 1
        job.save()
    if job.rig and not job.obstacle():
        for view in Job.objects.endless().filter(rig=job.rig).exclude(pk=job.pk):
            view.request_stop()
    offer(ready_jobs([job.queue]) if job.rig else [job])


def ready_jobs(queues: Collection[str]) -> list[Job]:
    """Those that could start now, and that no task is on its way for."""
    due = Job.objects.queued().filter(Q(offered=None) | Q(offered__lt=Now() - OFFER_AGAIN)).select_related("rig")
    own = [job for job in due if job.queue in queues]
    heads = [Job.objects.next_on(rig) for rig in {job.rig for job in own if job.rig}]
    return [job for job in own if (job in heads if job.rig else not job.obstacle())]


def offer(jobs: Iterable[Job]) -> None:
    for job in jobs:
        try:
            with current_app.connection_for_write(transport_options=ONE_TRY) as line:
                current_app.send_task(job.specific.task, args=[job.pk], queue=job.queue, retry=False, connection=line)
        except (OperationalError, *BROKER_ERRORS) as problem:
            logger.warning("Job %s waits for the broker: %r", job.pk, problem)
            return
        job.row.update(offered=Now())


@transaction.atomic
def move(job: Job, places: int) -> None:
    """Move a queued job back by `places`, or forward if that is negative."""
    rig: Rig | None = job.rig
    waiting = list(Job.objects.filter(rig=rig).queued().select_for_update().values_list("pk", "position"))
    order = [pk for pk, _ in waiting]
    if job.pk not in order:
        raise InputError("It is no longer in the queue.")
    place = max(order.index(job.pk) + places, 0)
    order.remove(job.pk)
    order.insert(place, job.pk)
    for offset, pk in enumerate(order):
        Job.objects.filter(pk=pk).update(position=waiting[0][1] + offset)
