"""The Celery tasks. A task carries only a job's id: the database holds the rest."""

from celery import shared_task

from tracking.models import Calibration, Run

from .calibrate import calibrate
from .jobs import perform
from .track import track_run
from .warm_up import warm_up


@shared_task(name=Run.task)
def track_task(run_id: int) -> None:
    perform(Run.objects.filter(pk=run_id).first(), track_run)


@shared_task(name=Calibration.task)
def calibrate_task(calibration_id: int) -> None:
    perform(Calibration.objects.filter(pk=calibration_id).first(), calibrate)


@shared_task(name="tracking.warm_up")
def warm_up_task() -> None:
    warm_up()
