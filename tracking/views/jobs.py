"""What every kind of job shares, and the page of a calibration."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from tracking.actions import queues
from tracking.actions.access import load
from tracking.models import Calibration, Job

from .generic import back


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "calibrations/detail.html", {"calibration": load(request.user, Calibration, pk)})


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    return back(request, queues.stop(request.user, pk, model).specific)
