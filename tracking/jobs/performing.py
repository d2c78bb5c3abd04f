"""Seeing a job through on a worker."""

import errno
import logging
from collections.abc import Callable
from contextlib import suppress

from django.db import Error as DatabaseError

from hardware.permit import RevokedError
from hardware.protocols import DeviceError
from hardware.signals import deferring_signals
from tracking.engine import InputError
from tracking.models import Job
from tracking.models.jobs import SHUT_DOWN, SomeJob, database_failure

from .launcher import why_shut_down
from .progress import Progress

logger = logging.getLogger(__name__)


def perform(job: SomeJob | None, work: Callable[[SomeJob, Progress], None], worker: str = "") -> None:
    """Do the work if this worker can claim the job, and record how it ended."""
    if job is None or not job.claim(worker):
        return
    progress = Progress(job)
    ending: tuple[str, str] = Job.Status.INTERRUPTED, SHUT_DOWN
    with deferring_signals(lambda: progress.halt(Job.Status.INTERRUPTED, why_shut_down())):
        try:
            work(job, progress)
            ending = Job.Status.FINISHED, ""
        except RevokedError as problem:
            ending = progress.outcome or (Job.Status.INTERRUPTED, str(problem))
        except Exception as problem:
            ending = Job.Status.FAILED, _explained(problem)
        finally:
            progress.close()
            with suppress(DatabaseError):  # then the missing heartbeat ends it
                job.row.end(*ending)


def _explained(problem: Exception) -> str:
    if isinstance(problem, InputError | DeviceError):
        return str(problem)
    if isinstance(problem, OSError) and problem.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full."
    logger.error("A job failed", exc_info=problem)
    return (
        database_failure(problem)
        if isinstance(problem, DatabaseError)
        else f"Unexpected {type(problem).__name__}: {problem}"
    )
