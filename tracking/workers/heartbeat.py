"""What a worker does for its rigs between jobs. It starts with them disarmed."""

from typing import Any

from celery import signals
from django.db import Error as DatabaseError
from django.db.models import QuerySet

from tracking.engine.backends import choose_backend
from tracking.jobs.heartbeat import Heartbeat
from tracking.jobs.queues import submit
from tracking.models import Job, LaserControl, Shot
from tracking.models.jobs import database_failure
from tracking.models.workers import RIG_QUEUE_PREFIX


class WorkerHeartbeat(Heartbeat):
    def recover(self, trouble: str) -> None:
        """A queued job must not fire by itself when all is well again."""
        self.disarm_rigs(trouble)

    def tend(self, broker_is_up: bool) -> None:
        LaserControl.expire()
        if broker_is_up:
            self._close_abandoned_lasers()

    def abilities(self) -> dict[str, Any]:
        best = choose_backend("auto")
        return {"backends": list(dict.fromkeys([best.name, "cpu", "reference"])), "backend_note": best.note}

    def disarm_rigs(self, reason: str) -> None:
        for control in self._controls.filter(armed_until__isnull=False):
            control.disarm(reason)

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
                submit(Shot.draft(control.rig, Shot.Kind.CHECK).amend(urgent=True))


@signals.celeryd_after_setup.connect
def _start(sender: str, instance: Any, **_: Any) -> None:
    heartbeat = WorkerHeartbeat(sender, instance.app.amqp.queues.consume_from, instance.concurrency)
    try:
        heartbeat.disarm_rigs("Its worker was started.")
    except DatabaseError as problem:  # Celery would only log an ordinary exception, and go on to take tasks
        raise SystemExit(database_failure(problem)) from None
    heartbeat.follow_worker()
