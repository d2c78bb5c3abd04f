"""What every kind of job shares, and the page of a calibration."""

from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from tracking.actions import queues
from tracking.actions.access import load, visible
from tracking.models import Calibration, Job, TrackedObject

from .generic import back
from .objects import drawing
from .rooms import calibration_context
from .verdicts import calibration_verdict


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Calibration, pk)
    context: dict[str, Any] = {"calibration": found} | calibration_context(request.user, found)
    if learned := visible(request.user, TrackedObject).filter(pk=found.report.get("object", 0)).first():
        context |= {"learned": learned, "drawing": drawing(learned.snapshot())}
    context["verdict"] = calibration_verdict(request.user, found)
    return render(request, "calibrations/detail.html", context)


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    return back(request, queues.stop(request.user, pk, model).specific)
