"""The Celery task for a kind of job. It carries only a job's id: the database holds the rest."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from celery import current_task, shared_task
from django.db import connection

from tracking.models import Job

from .performing import perform
from .progress import Progress
from .queues import offer, ready_jobs


def job_task(model: type[Job], work: Callable[[Any, Progress], None]) -> Any:
    def do(job_id: int) -> None:
        # Celery does not do this in a spawned process, and a connection that has died would fail every later job.
        with closing(connection):
            job = model._default_manager.filter(pk=job_id).first()
            perform(job, work, current_task.request.hostname or "")
            if job and job.rig:
                offer(ready_jobs([job.queue]))

    return shared_task(name=model.task)(do)
