"""Starting, stopping and moving jobs, and reserving a rig."""

from datetime import timedelta
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models.functions import Now
from pydantic import Field

from tracking.engine import InputError
from tracking.jobs import queues
from tracking.models import Job, Reservation, Rig, Role
from tracking.models.jobs import SomeJob

from .access import load, role, visible
from .validation import Between, In, checked

RESERVATION_HOURS = Between(0.01, 14 * 24)
UNSEEN = "A job of another project"


class MoveIn(In):
    places: int = Field(description="Towards the back, or towards the front if it is negative", gt=-(10**9), lt=10**9)


class ReservationIn(In):
    note: str
    hours: float


def start(user: Any, job: SomeJob) -> SomeJob:
    """For the other actions, which have applied the access rule."""
    job.created_by = user
    queues.submit(job)
    return job


def stop(user: Any, pk: int, model: type[Job] = Job) -> Job:
    (job := load(user, model, pk, Role.OPERATOR)).request_stop()
    job.refresh_from_db()
    return job


def move(user: Any, pk: int, order: MoveIn) -> None:
    queues.move(load(user, Job, pk, Role.OPERATOR), order.places)


def entries(user: Any, rig: Rig) -> list[dict[str, Any]]:
    """The running job and then the waiting ones. Of another project's, one learns only whose it is."""
    Job.objects.reap()
    # In one query. Between two, a job could start, and be in neither answer.
    active = Job.objects.active().filter(rig=rig).select_related("created_by").order_by("position", "pk")
    jobs = sorted(active, key=lambda job: job.status != Job.Status.RUNNING)
    seen = set(visible(user, Job).filter(pk__in=[job.pk for job in jobs]).values_list("pk", flat=True))
    return [
        {
            "id": job.pk,
            "name": job.name if job.pk in seen else UNSEEN,
            "title": str(job.specific) if job.pk in seen else UNSEEN,
            "page": job.specific.get_absolute_url() if job.pk in seen else None,
            "by": str(job.created_by or ""),
            "status": job.status,
            "fires": job.fires,
            "waiting": job.waiting_for(),
            "may_change": role(user, job) >= Role.OPERATOR,
        }
        for job in jobs
    ]


@transaction.atomic
def reserve(user: Any, pk: int, order: ReservationIn) -> Reservation:
    rig, note = load(user, Rig, pk, Role.OPERATOR), checked(Reservation, "note", order.note)
    RESERVATION_HOURS.check("hours", order.hours)
    rig.control.row.select_for_update().get()  # so that two people never both get it
    check_unreserved(user, rig)
    Reservation.objects.filter(rig=rig).delete()
    Reservation.objects.create(rig=rig, user=user, note=note, until=Now() + timedelta(hours=order.hours))
    return Reservation.objects.get(rig=rig)


def release(user: Any, pk: int) -> None:
    rig = load(user, Rig, pk, Role.OPERATOR)
    if (held := Reservation.of(rig)) and held.user != user and not user.is_superuser:
        raise PermissionDenied(f"Only {held.user} or an admin can end this reservation.")
    Reservation.objects.filter(rig=rig).delete()


def check_unreserved(user: Any, rig: Rig) -> None:
    if (held := Reservation.of(rig)) and held.user != user:
        raise InputError(str(held))
