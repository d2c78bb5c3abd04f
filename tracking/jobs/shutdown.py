"""However a worker ends, its jobs end first, with time to close a shutter. Left to itself, Celery does neither."""

import os
import signal
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any

from billiard import active_children
from billiard.exceptions import WorkerLostError
from billiard.util import set_pdeathsig
from celery import bootsteps, current_app, signals
from django.db import Error as DatabaseError
from django.db import connection

from tracking.models import Job

DIED = "Its process was killed, or crashed."


@signals.worker_shutting_down.connect
def _end_jobs(**_: Any) -> None:
    """Celery would let running jobs go on to their end, with the laser firing."""
    for child in active_children():
        with suppress(ProcessLookupError):
            os.kill(child.pid, signal.SIGTERM)


class _JobsEndFirst(bootsteps.StartStopStep):  # type: ignore[misc]
    def start(self, parent: Any) -> None:
        """Celery's own SIGHUP restarts a worker after its jobs, or, on a terminal, kills it outright."""
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))

    def close(self, parent: Any) -> None:
        """Celery sends `worker_shutting_down` only for a signal, and not after an error of its own."""
        _end_jobs()


current_app.steps["worker"].add(_JobsEndFirst)


@signals.task_failure.connect
def _end_job_of_dead_child(sender: Any, exception: BaseException, args: Sequence[int], **_: Any) -> None:
    """The parent knows at once. The job's silence would take 10 s to tell, while a shutter may be open."""
    if isinstance(exception, WorkerLostError) and args:
        with suppress(DatabaseError), closing(connection):
            Job.objects.running().filter(pk=args[0], worker=sender.request.hostname).end(Job.Status.INTERRUPTED, DIED)


@signals.worker_process_init.connect
def _prepare_child(**_: Any) -> None:
    # Celery has just asked for SIGKILL at the parent's death, and its own `set_pdeathsig` ignores its argument.
    with suppress(OSError):  # only Linux has this, so a rig's supervisor watches the parent too
        set_pdeathsig(signal.SIGTERM)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)  # a script's `&` ignores it, and billiard would leave it so
    signals.task_prerun.connect(_hear_interrupts)


def _hear_interrupts(**_: Any) -> None:
    """Billiard makes a child ignore SIGINT, after `worker_process_init`. A job heeds only what is not ignored."""
    signal.signal(signal.SIGINT, lambda *_: None)
