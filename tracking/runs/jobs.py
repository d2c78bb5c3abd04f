"""Handing a job to a worker, and seeing it through there."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

from celery import current_app
from django.db import DatabaseError, IntegrityError, connection, transaction
from kombu.exceptions import OperationalError

from hardware.protocols import DeviceError
from tracking.engine import InputError
from tracking.models import Job
from tracking.models.jobs import SomeJob

BEAT_SECONDS = 0.25
Item = TypeVar("Item")

logger = logging.getLogger(__name__)


def submit(job: Job) -> None:
    Job.objects.reap()
    try:
        with transaction.atomic():
            job.save()
    except IntegrityError:
        other = Job.objects.active().filter(rig=job.rig).first()
        raise InputError(f"{job.rig} is busy with {other or 'another job'}: stop that, or wait for it.") from None
    try:
        current_app.send_task(job.task, args=[job.pk])
    except OperationalError:
        job.row.end(Job.Status.FAILED, "The broker did not answer, so no worker could be asked.")


class Progress:
    """A running job's line to the database. Its own thread keeps the heartbeat going through slow steps."""

    def __init__(self, job: Job) -> None:
        self.stage, self.done = "Preparing", 0
        self.stopping = threading.Event()
        self.failure: DatabaseError | None = None
        self._job, self._over = job, threading.Event()
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)
        self._thread.start()

    def through(self, stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
        """The items, counted, until the job is to stop. The next one is not even made after that."""
        self._job.row.update(total=total)
        self.stage, self.done = stage, 0
        iterator = iter(items)
        while not self.stopping.is_set() and self.done != total:
            try:
                yield next(iterator)
            except StopIteration:
                return
            self.done += 1

    def close(self) -> None:
        self._over.set()
        self._thread.join()

    def _beat(self) -> None:
        try:
            while True:
                over = self._over.wait(BEAT_SECONDS)
                if not self._job.beat(stage=self.stage, done=self.done) and not over:
                    self.stopping.set()
                if over:
                    return
        except DatabaseError as problem:  # nobody could stop the job now, so it stops itself
            self.failure = problem
            self.stopping.set()
        finally:
            connection.close()


def perform(job: SomeJob | None, work: Callable[[SomeJob, Progress], None]) -> None:
    """Do the work if this worker can claim the job, and record how it ended."""
    if job is None or not job.claim():
        return
    progress = Progress(job)
    status, message = Job.Status.INTERRUPTED, "Its worker was shut down."
    try:
        work(job, progress)
        if progress.failure:
            raise progress.failure
        status, message = Job.Status.STOPPED if progress.stopping.is_set() else Job.Status.FINISHED, ""
    except (InputError, DeviceError) as problem:
        status, message = Job.Status.FAILED, str(problem)
    except Exception as problem:
        logger.exception("Job %s failed", job.pk)
        cause = "The database failed" if isinstance(problem, DatabaseError) else f"Unexpected {type(problem).__name__}"
        status, message = Job.Status.FAILED, f"{cause}: {problem}"
    finally:
        progress.close()
        with suppress(DatabaseError):  # then the missing heartbeat ends it
            job.row.end(status, message)
