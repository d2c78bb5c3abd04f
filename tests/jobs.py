"""Doing a job in the test's own process, as a worker would."""

import threading
from contextlib import contextmanager
from datetime import timedelta

from celery import current_app
from django.db import connection

from tests.filming import SCENE
from tracking.formats.scenes import scene_table
from tracking.jobs.queues import submit
from tracking.models import Rig, Scene
from tracking.workers import tasks  # noqa: F401


def work_on(job):
    current_app.tasks[job.specific.task](job.pk)
    job.refresh_from_db()
    return job


def done(job):
    submit(job)
    return work_on(job)


@contextmanager
def running(job):
    """The job runs meanwhile, and must have ended by itself soon after."""

    def work():
        try:
            current_app.tasks[job.task](job.pk)
        finally:
            connection.close()

    submit(job)
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield job
    except BaseException:
        job.request_stop()
        raise
    finally:
        thread.join(60)
    assert not thread.is_alive()
    job.refresh_from_db()


def real_rig(options, armed=True, exposure_ms=1):
    scene = Scene.objects.create(name="Office", table=scene_table(SCENE))
    rig = Rig.objects.create(name="Table", scene=scene, driver="devices", options=options, exposure_ms=exposure_ms)
    if armed:
        rig.control.arm(None, timedelta(minutes=5))
    return rig
