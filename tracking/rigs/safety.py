"""The emergency stop, the supervisor that lets a laser fire, and the state that every page shows."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection, transaction
from django.db.models import Exists, OuterRef

from tracking.broker import BROKER_ERRORS, connect
from tracking.models import Job, LaserControl, LaserEvent
from tracking.models.jobs import SHUT_DOWN, database_failure

from .holder import Holder

CHANNEL = "nlos.emergency"
LOOK_SECONDS, PERMIT_SECONDS, PUBLISH_SECONDS = 0.2, 1.0, 0.5
PARENT = os.getppid()  # an orphan is given another
# From "armed" to "off", it has been switched off. A time-resolved sensor's own light is never known to be off.
URGENCY = ("firing", "unknown", "armed", "fault", "unconfirmed", "off", "eye-safe")
WORDS = {
    "firing": "Laser firing",
    "unknown": "Laser unknown",
    "unconfirmed": "Laser off (unconfirmed)",
    "off": "Laser off",
    "eye-safe": "Class 1 sensor",
}


def emergency_stop(user: Any) -> None:
    """Stop every laser. The broker reaches the workers at once, and the database within a fifth of a second.

    `user` is None for someone who is not signed in.
    """
    reason = f"Emergency stop by {user or 'someone who was not signed in'}."
    with suppress(*BROKER_ERRORS), connect(PUBLISH_SECONDS) as broker:
        broker.publish(CHANNEL, reason)
    with transaction.atomic():
        for control in LaserControl.objects.select_related("rig").order_by("pk"):
            if user or not control.fault:  # so that a stranger cannot fill the log
                control.log(LaserEvent.Kind.EMERGENCY, user=user)
            control.trip(reason)


@contextmanager
def supervised(job: Job, progress: Holder) -> Iterator[None]:
    """Renew the job's permit for as long as its worker lives, the broker answers and the database allows it."""
    over = threading.Event()
    thread = threading.Thread(target=_supervise, args=[job, progress, over], name="supervisor", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(PERMIT_SECONDS)  # so that an emergency is latched before the next job can start


def _supervise(job: Job, progress: Holder, over: threading.Event) -> None:
    assert job.rig
    control = job.rig.control
    try:
        with connect() as broker, broker.pubsub(ignore_subscribe_messages=True) as emergencies:
            emergencies.subscribe(CHANNEL)
            while not over.is_set():
                if os.getppid() != PARENT:
                    return progress.halt(Job.Status.INTERRUPTED, SHUT_DOWN)
                refused = job.fires and control.refusal()
                if not job.may_go_on():  # whoever disarms a rig also says why here
                    return progress.halt(Job.Status.STOPPED)
                if refused:
                    return progress.halt(Job.Status.STOPPED, f"The arming ended. {refused}")
                broker.ping()
                if job.row.heard().exists():  # else the database takes no writes, and so no stop
                    progress.permit.renew(PERMIT_SECONDS)
                if (message := emergencies.get_message(timeout=LOOK_SECONDS)) and job.fires:
                    progress.halt(Job.Status.STOPPED, reason := message["data"].decode())
                    return control.trip(reason)
    except BROKER_ERRORS:
        progress.halt(Job.Status.INTERRUPTED, "The broker stopped answering.")
    except DatabaseError as problem:
        progress.halt(Job.Status.INTERRUPTED, database_failure(problem))
    finally:
        connection.close()


def laser_states() -> list[dict[str, Any]]:
    """For each rig, the most urgent first. The bin does not hide a laser that may be lit."""
    Job.objects.reap()
    # In one query with the state. Between two, a job could start firing, and pass for one whose worker is silent.
    heard = Exists(Job.objects.heard().filter(rig=OuterRef("pk")))
    states = []
    for control in LaserControl.objects.annotate(heard=heard).select_related("rig", "armed_by").order_by("pk"):
        if control.rig.binned and not control.may_be_lit:
            continue
        if not control.rig.sensor.has_laser:
            state = "fault" if control.fault else "eye-safe"
            words = WORDS["eye-safe"] + (", stopped" if control.fault else "")
        elif control.state in (LaserControl.State.OFF, LaserControl.State.UNCONFIRMED):
            state = "armed" if control.is_armed else "fault" if control.fault else control.state
            words = WORDS[control.state] + f", {state}" * (state != control.state)
        else:
            state = control.state if control.heard else "unknown"
            words = WORDS[state]
        states.append({"rig": control.rig, "control": control, "state": state, "words": words})
    return sorted(states, key=_urgency)


def _urgency(own: dict[str, Any]) -> tuple[bool, bool, int, bool]:
    """A simulated laser that fires must not hide a real one that may be lit, nor a sensor any laser."""
    is_a_hazard = own["state"] in ("firing", "unknown") and own["rig"].needs_arming
    return (
        not is_a_hazard,
        not own["rig"].sensor.has_laser,
        URGENCY.index(own["state"]),
        own["control"].is_confirmed_off,
    )
