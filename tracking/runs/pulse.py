"""A worker's life beside its jobs: it starts disarmed, reports that it lives, and looks for work that it could do."""

import logging
import threading
from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from typing import Any

from celery import signals
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import QuerySet
from django.db.models.functions import Now

from tracking import __version__
from tracking.actions.drafts import draft_shot
from tracking.broker import broker_answers
from tracking.engine.backends import choose_backend
from tracking.jobs.performing import database_failure
from tracking.jobs.queues import offer, ready_jobs, submit
from tracking.models import Job, LaserControl, Shot, Worker
from tracking.models.workers import RIG_QUEUE_PREFIX

PULSE_SECONDS = 1.0
FORGOTTEN = timedelta(days=1)

logger = logging.getLogger(__name__)


class Pulse:
    def __init__(self, name: str, queues: Collection[str], slots: int) -> None:
        self._name, self._queues, self._slots = name, list(queues), slots
        self._trouble = ""  # what is still to disarm this worker's rigs
        self.over = threading.Event()

    def disarm_rigs(self, reason: str) -> None:
        for control in self._controls.filter(armed_until__isnull=False):
            control.disarm(reason)

    def run(self) -> None:
        while not self.over.is_set():
            try:
                self.beat()
            except DatabaseError as problem:
                logger.warning(self._trouble or database_failure(problem))
                self._trouble = "The database was away."
                connection.close()
            except Exception:  # without this thread, no queue moves
                logger.exception("The worker's pulse failed")
            self.over.wait(PULSE_SECONDS)
        with suppress(DatabaseError):
            Worker.objects.filter(name=self._name).delete()
        connection.close()

    def beat(self) -> None:
        if not (broker_is_up := broker_answers()):
            self._trouble = "The broker was away."
        if self._trouble:  # a queued job must not fire by itself when all is well again
            self.disarm_rigs(self._trouble)
            self._trouble = ""
        Job.objects.reap()
        LaserControl.expire()
        if broker_is_up:
            self._report()
            self._close_abandoned_lasers()
            free = self._slots - Job.objects.running().filter(worker=self._name).count()
            offer(ready_jobs(self._queues)[: max(free, 0)])

    @property
    def _controls(self) -> QuerySet[LaserControl]:
        stations = [own.removeprefix(RIG_QUEUE_PREFIX) for own in self._queues if own.startswith(RIG_QUEUE_PREFIX)]
        return LaserControl.objects.filter(rig__station__in=stations)

    def _close_abandoned_lasers(self) -> None:
        """A killed job leaves a shutter with no watchdog as it was. A check opens it, and so turns it off."""
        for control in self._controls.filter(state=LaserControl.State.UNKNOWN):
            jobs = Job.objects.filter(rig=control.rig)
            last = jobs.filter(fires=True).exclude(started=None).order_by("started").last()
            if not (last and last.status == Job.Status.INTERRUPTED):
                continue
            if not jobs.filter(inputs__urgent=True, created__gt=last.started).exists():
                check = draft_shot(control.rig, Shot.Kind.CHECK)
                check.inputs["urgent"] = True
                submit(check)

    def _report(self) -> None:
        if not Worker.objects.filter(name=self._name).update(heartbeat=Now()):
            Worker.objects.filter(heartbeat__lt=Now() - FORGOTTEN).delete()
            best = choose_backend("auto")
            Worker.objects.create(
                name=self._name,
                queues=self._queues,
                slots=self._slots,
                backends=list(dict.fromkeys([best.name, "cpu", "reference"])),
                backend_note=best.note,
                software=__version__,
            )


@signals.celeryd_after_setup.connect
def _start(sender: str, instance: Any, **_: Any) -> None:
    pulse = Pulse(sender, instance.app.amqp.queues.consume_from, instance.concurrency)
    try:
        pulse.disarm_rigs("Its worker was started.")
    except DatabaseError as problem:  # Celery would only log an ordinary exception, and go on to take tasks
        raise SystemExit(database_failure(problem)) from None
    thread = threading.Thread(target=pulse.run, name="pulse", daemon=True)
    signals.worker_ready.connect(lambda **_: thread.start(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: pulse.over.set(), weak=False)
    signals.worker_shutdown.connect(lambda **_: thread.join(PULSE_SECONDS) if thread.ident else None, weak=False)
