"""What every kind of job shares, and the page of a calibration."""

from itertools import zip_longest
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from tracking.actions import queues
from tracking.actions.access import load, visible
from tracking.models import Calibration, Job, Recording, TrackedObject

from .forms.jobs import OBJECT_FIELDS
from .forms.runs import source_key
from .generic import back
from .objects import drawing
from .rooms import calibration_context


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Calibration, pk)
    context: dict[str, Any] = {"calibration": found} | calibration_context(request.user, found)
    if learned := visible(request.user, TrackedObject).filter(pk=found.report.get("object", 0)).first():
        context |= {"learned": learned, "drawing": drawing(learned.snapshot())}
    if found.kind == Calibration.Kind.REFERENCE and found.version and found.recording:
        context["run_query"] = urlencode(_run_with(request.user, found, found.recording))
    if found.kind == Calibration.Kind.ROOM and found.version and found.source:
        objects = dict(zip_longest(OBJECT_FIELDS, (own.id for own in found.inputs.objects), fillvalue=""))
        context["run_query"] = urlencode({"source": source_key(found.source), "room_calibration": found.pk} | objects)
    return render(request, "calibrations/detail.html", context)


def _run_with(user: Any, references: Calibration, recording: Recording) -> dict[str, Any]:
    """The run form's values, for the recording that these references most likely belong to."""
    inputs, others = references.inputs, visible(user, Recording).filter(scene=recording.scene).exclude(pk=recording.pk)
    source = recording if inputs.own_references else others.order_by("-pk").first()
    values: dict[str, Any] = {"reference_calibration": references.pk, "dof": inputs.dof, "own_references": ""}
    values |= dict(zip_longest(OBJECT_FIELDS, (own.id for own in inputs.objects), fillvalue=""))
    values["retroreflective"] = "on" if inputs.retroreflective else ""
    return values | ({"source": source_key(source)} if source else {})


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    return back(request, queues.stop(request.user, pk, model).specific)
