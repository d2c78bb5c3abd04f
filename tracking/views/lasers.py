"""The laser's state on every page, the emergency stop, arming, and the audit log."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db import Error as DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from tracking.actions import rigs
from tracking.actions.access import load, visible
from tracking.actions.rigs import ArmIn
from tracking.downloads import streamed
from tracking.formats.poses import csv_cells, csv_text
from tracking.models import LaserEvent, Rig, Role
from tracking.rigs.safety import WORDS, emergency_stop, laser_states

from .forms.rigs import ArmForm
from .generic import PAGE_SIZE, back
from .refusals import cleaned, reporting
from .rigs import safety_context

LOG_COLUMNS = ("time", "rig_name", "kind", "person", "detail")


def indicator(request: HttpRequest) -> dict[str, Any]:
    """A context processor. The login page shows the state too, but no rig's name."""
    with suppress(DatabaseError):
        states = laser_states()
        state, words = (states[0]["state"], states[0]["words"]) if states else ("off", WORDS["off"])
        shown = [own["rig"] for own in states if own["words"] == words and state != "off"]
        names = ", ".join(rig.name + " (simulated)" * rig.is_simulated for rig in shown)
        known = hasattr(request, "user") and request.user.is_authenticated
        return {"laser": {"state": state, "words": words, "rigs": names if known else ""}}
    return {"laser": {"state": "unknown", "words": WORDS["unknown"], "rigs": ""}}


@login_not_required
@never_cache
def state(request: HttpRequest) -> JsonResponse:
    return JsonResponse(indicator(request)["laser"])


@login_not_required
@csrf_exempt
@require_POST
def emergency(request: HttpRequest) -> HttpResponse:
    """A lapsed session or a stale token must never hold it up. Only another site's page is turned away."""
    if request.headers.get("Sec-Fetch-Site") == "cross-site":
        raise PermissionDenied("Only the lab's own pages can press the emergency stop.")
    user = None
    with suppress(DatabaseError):  # the broker can still carry the stop
        user = request.user if request.user.is_authenticated else None
    emergency_stop(user)
    return redirect("lasers") if request.accepts("text/html") else JsonResponse({"stopped": True})


@never_cache
def panel(request: HttpRequest, pk: int) -> HttpResponse:
    """The content of a rig's laser panel, which keeps itself up to date."""
    return render(request, "rigs/laser_state.html", safety_context(request.user, load(request.user, Rig, pk)))


@require_POST
def arm(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    with reporting(request):
        rigs.arm(request.user, pk, ArmIn.of(**cleaned(ArmForm(request.POST))))
    return back(request, rig)


@require_POST
def disarm(request: HttpRequest, pk: int) -> HttpResponse:
    rigs.disarm(request.user, pk)
    return back(request, reverse("rig", args=[pk]))


def overview(request: HttpRequest) -> HttpResponse:
    page = Paginator(visible(request.user, LaserEvent), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "rigs/lasers.html", {"states": laser_states(), "page": page})


def log_csv(request: HttpRequest) -> StreamingHttpResponse:
    events = visible(request.user, LaserEvent).order_by("pk").values(*LOG_COLUMNS)

    def text() -> Iterator[str]:
        yield csv_text([LOG_COLUMNS])
        for page in Paginator(events, 1000):
            yield csv_text(csv_cells(dict(row), LOG_COLUMNS) for row in page)

    return streamed(text(), "laser-log", "csv", "text/csv; charset=utf-8")
