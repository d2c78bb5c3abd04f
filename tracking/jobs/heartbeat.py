"""A worker's life beside its jobs: it reports that it lives, and looks for work that it could do."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from typing import Any

from celery import signals
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models.functions import Now

from tracking import __version__
from tracking.broker import broker_answers
from tracking.models import Job, Worker
from tracking.models.jobs import database_failure

from .queues import offer, ready_jobs

BEAT_SECONDS = 1.0
FORGOTTEN = timedelta(days=1)

logger = logging.getLogger(__name__)


class Heartbeat(ABC):
    def __init__(self, name: str, queues: Collection[str], slots: int) -> None:
        self._name, self._queues, self._slots = name, list(queues), slots
        self._trouble = ""  # what it has yet to recover from
        self.over = threading.Event()

    @abstractmethod
    def recover(self, trouble: str) -> None:
        """Called once the database answers after any trouble, before more work is looked for."""

    @abstractmethod
    def tend(self, broker_is_up: bool) -> None:
        """The worker's own duties in each beat."""

    @abstractmethod
    def abilities(self) -> dict[str, Any]:
        """Further fields of its `Worker` row."""

    def follow_worker(self) -> None:
        """Beat from when Celery's worker is ready until it shuts down."""
        thread = threading.Thread(target=self.run, name="heartbeat", daemon=True)
        signals.worker_ready.connect(lambda **_: thread.start(), weak=False)
        signals.worker_shutting_down.connect(lambda **_: self.over.set(), weak=False)
        signals.worker_shutdown.connect(lambda **_: thread.join(BEAT_SECONDS) if thread.ident else None, weak=False)

    def run(self) -> None:
        while not self.over.is_set():
            try:
                self.beat()
            except DatabaseError as problem:
                logger.warning(self._trouble or database_failure(problem))
                self._trouble = "The database was away."
                connection.close()
            except Exception:  # without this thread, no queue moves
                logger.exception("The worker's heartbeat failed")
            self.over.wait(BEAT_SECONDS)
        with suppress(DatabaseError):
            Worker.objects.filter(name=self._name).delete()
        connection.close()

    def beat(self) -> None:
        if not (broker_is_up := broker_answers()):
            self._trouble = "The broker was away."
        if self._trouble:
            self.recover(self._trouble)
            self._trouble = ""
        Job.objects.reap()
        self.tend(broker_is_up)
        if broker_is_up:
            self._report()
            free = self._slots - Job.objects.running().filter(worker=self._name).count()
            offer(ready_jobs(self._queues)[: max(free, 0)])

    def _report(self) -> None:
        if not Worker.objects.filter(name=self._name).update(heartbeat=Now()):
            Worker.objects.filter(heartbeat__lt=Now() - FORGOTTEN).delete()
            own = {"name": self._name, "queues": self._queues, "slots": self._slots, "software": __version__}
            Worker.objects.create(**own, **self.abilities())
