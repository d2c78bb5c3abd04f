"""What every kind of job shares, and the page of a calibration."""

from collections.abc import Iterable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from tracking.actions.access import load
from tracking.jobs.queues import submit
from tracking.models import Calibration, Job, Role
from tracking.models.jobs import SomeJob

from .generic import back


def start(request: HttpRequest, job: SomeJob, tags: Iterable[str] = ()) -> SomeJob:
    job.created_by_id = request.user.pk
    submit(job, tags)
    return job


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "calibrations/detail.html", {"calibration": load(request.user, Calibration, pk)})


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    job = load(request.user, model, pk, Role.OPERATOR)
    job.request_stop()
    return back(request, job.specific)
