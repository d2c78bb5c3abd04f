"""A rig's queue, which everyone sees, and its reservation."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions import queues
from tracking.actions.access import load
from tracking.actions.queues import MoveIn, ReservationIn
from tracking.models import Job, Reservation, Rig, Role

from .forms.people import ReservationForm
from .generic import back
from .refusals import cleaned, reporting


def queue_context(user: Any, rig: Rig) -> dict[str, Any]:
    reservation = Reservation.of(rig)
    firing = Job.objects.queued().filter(rig=rig, fires=True)
    held_back = firing.exclude(created_by=reservation.user).count() if reservation else 0
    return {"rig": rig, "queue": queues.entries(user, rig), "reservation": reservation, "held_back": held_back}


@never_cache
def table(request: HttpRequest, pk: int) -> HttpResponse:
    """The part of the rig's page that keeps itself up to date."""
    return render(request, "rigs/queue.html", queue_context(request.user, load(request.user, Rig, pk)))


@require_POST
def move(request: HttpRequest, pk: int) -> HttpResponse:
    job = load(request.user, Job, pk)
    with reporting(request):
        queues.move(request.user, pk, MoveIn(places=-1 if "earlier" in request.POST else 1))
    return back(request, job.rig or job.specific)


@require_POST
def reserve(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    with reporting(request):
        queues.reserve(request.user, pk, ReservationIn.of(**cleaned(ReservationForm(request.POST))))
    return back(request, rig)


@require_POST
def release(request: HttpRequest, pk: int) -> HttpResponse:
    queues.release(request.user, pk)
    return back(request, reverse("rig", args=[pk]))
