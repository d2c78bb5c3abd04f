"""The Celery tasks. A task carries only a job's id: the database holds the rest."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from celery import current_task, shared_task
from django.db import connection

from tracking.jobs.performing import Progress, perform
from tracking.jobs.queues import offer, ready_jobs
from tracking.models import Calibration, Job, Run, Shot, Study
from tracking.pipeline.warm_up import warm_up

from .calibrations import calibrate
from .runs import track_run
from .shots import shoot
from .studies import do_study


def _task(model: type[Job], work: Callable[[Any, Progress], None]) -> Any:
    def do(job_id: int) -> None:
        # Celery does not do this in a spawned process, and a connection that has died would fail every later job.
        with closing(connection):
            job = model._default_manager.filter(pk=job_id).first()
            perform(job, work, current_task.request.hostname or "")
            if job and job.rig:
                offer(ready_jobs([job.queue]))

    return shared_task(name=model.task)(do)


track_task = _task(Run, track_run)
calibrate_task = _task(Calibration, calibrate)
shoot_task = _task(Shot, shoot)
study_task = _task(Study, do_study)


@shared_task(name="tracking.warm_up")
def warm_up_task() -> None:
    warm_up()
