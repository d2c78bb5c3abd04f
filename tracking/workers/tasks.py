"""The work that each kind of job stands for."""

from celery import shared_task

from tracking.jobs.progress import Progress
from tracking.jobs.tasks import job_task
from tracking.models import Calibration, Chore, Run, Shot, Study
from tracking.models.sensors import CAMERA, TIME_RESOLVED
from tracking.pipeline import warm_up

from . import sensor_setup, shots
from .calibrations import calibrate
from .chores import do_chore
from .compiling import compiled_first
from .runs import track_run
from .studies import do_study

SHOOTERS = {CAMERA: shots.shoot, TIME_RESOLVED: sensor_setup.shoot}


def shoot(shot: Shot, progress: Progress) -> None:
    SHOOTERS[shot.inputs.sensor](shot, progress)


track_task = job_task(Run, compiled_first(track_run))
calibrate_task = job_task(Calibration, compiled_first(calibrate))
shoot_task = job_task(Shot, compiled_first(shoot))
study_task = job_task(Study, compiled_first(do_study))
chore_task = job_task(Chore, do_chore)


@shared_task(name="tracking.warm_up")
def warm_up_task() -> None:
    """The solver comes first: a rig's worker that compiles meanwhile begins with the renderer."""
    for part in (warm_up.solver, warm_up.histograms, warm_up.camera):
        part()
