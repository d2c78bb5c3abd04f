"""A rig's queue, which everyone sees, and its reservation."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions.access import load, role, visible
from tracking.jobs import queues
from tracking.models import Job, Reservation, Rig, Role
from tracking.models.jobs import ACTIVE

from .forms.people import ReservationForm
from .generic import back
from .refusals import cleaned, reporting


def entries(user: Any, rig: Rig) -> list[dict[str, Any]]:
    """The running job and then the waiting ones. Of another project's, one learns only whose it is."""
    seen = set(visible(user, Job).filter(rig=rig, status__in=ACTIVE).values_list("pk", flat=True))
    jobs = Job.objects.filter(rig=rig).select_related("created_by")
    return [
        {
            "id": job.pk,
            "name": job.name if job.pk in seen else "A job of another project",
            "page": job.specific.get_absolute_url() if job.pk in seen else None,
            "by": str(job.created_by or ""),
            "status": job.status,
            "waiting": job.waiting_for(),
            "may_change": role(user, job) >= Role.OPERATOR,
        }
        for job in (*jobs.running(), *jobs.queued())
    ]


def queue_context(user: Any, rig: Rig) -> dict[str, Any]:
    return {"rig": rig, "queue": entries(user, rig), "reservation": Reservation.of(rig)}


@never_cache
def table(request: HttpRequest, pk: int) -> HttpResponse:
    """The part of the rig's page that keeps itself up to date."""
    return render(request, "rigs/queue.html", queue_context(request.user, load(request.user, Rig, pk)))


@require_POST
def move(request: HttpRequest, pk: int) -> HttpResponse:
    job = load(request.user, Job, pk, Role.OPERATOR)
    with reporting(request):
        queues.move(job, -1 if "earlier" in request.POST else 1)
    return back(request, job.rig or job.specific)


@require_POST
def reserve(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    with reporting(request):
        cleaned(form := ReservationForm(request.POST, auto_id=False))
        form.save(rig, request.user)
    return back(request, rig)


@require_POST
def release(request: HttpRequest, pk: int) -> HttpResponse:
    end_reservation(request.user, rig := load(request.user, Rig, pk, Role.OPERATOR))
    return back(request, rig)


def end_reservation(user: Any, rig: Rig) -> None:
    if (held := Reservation.of(rig)) and held.user != user and not user.is_superuser:
        raise PermissionDenied(f"Only {held.user} or an admin can end this reservation.")
    Reservation.objects.filter(rig=rig).delete()
