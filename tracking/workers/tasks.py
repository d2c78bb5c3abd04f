"""The work that each kind of job stands for."""

from celery import shared_task

from tracking.jobs.tasks import job_task
from tracking.models import Calibration, Chore, Run, Shot, Study
from tracking.pipeline.warm_up import warm_up

from .calibrations import calibrate
from .chores import do_chore
from .runs import track_run
from .shots import shoot
from .studies import do_study

track_task = job_task(Run, track_run)
calibrate_task = job_task(Calibration, calibrate)
shoot_task = job_task(Shot, shoot)
study_task = job_task(Study, do_study)
chore_task = job_task(Chore, do_chore)


@shared_task(name="tracking.warm_up")
def warm_up_task() -> None:
    warm_up()
