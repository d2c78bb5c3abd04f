"""The home page, and the pages of runs and calibrations."""

import csv
import io
from collections.abc import AsyncIterator, Iterable
from typing import Any

from asgiref.sync import sync_to_async
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.engine import InputError, Settings
from tracking.engine.pose import AXES
from tracking.formats.poses import COLUMNS, TRUE, csv_cells
from tracking.models import Calibration, Job, Rig, Run
from tracking.models.jobs import ACTIVE
from tracking.runs.jobs import submit
from tracking.runs.plans import plan_repeat, plan_run

from .access import load, visible
from .forms.jobs import suggestions
from .library import RECENT, attachment, drawing

EXPORTED = (*COLUMNS, *TRUE, "source")


def home(request: HttpRequest) -> HttpResponse:
    runs, rig = visible(request.user, Run), visible(request.user, Rig).last()
    context = {"runs": runs[:RECENT], "rig": rig, "live": rig and runs.filter(rig=rig, status__in=ACTIVE).first()}
    return render(request, "home.html", context)


@require_POST
def start_rig(request: HttpRequest, pk: int) -> HttpResponse:
    """A run with the settings that suit the rig."""
    rig = load(request.user, Rig, pk)
    try:
        return _start(
            request, plan_run(rig, rig.hidden_objects, Settings(dof=suggestions(rig)["dof"], motion_filter=True))
        )
    except InputError as problem:
        messages.error(request, str(problem))
        return redirect(rig)


@require_POST
def repeat_run(request: HttpRequest, pk: int) -> HttpResponse:
    old = load(request.user, Run, pk)
    try:
        return _start(request, plan_repeat(old))
    except InputError as problem:
        messages.error(request, str(problem))
        return redirect(old)


def _start(request: HttpRequest, run: Run) -> HttpResponse:
    run.created_by_id = request.user.pk
    submit(run)
    return redirect(run)


def run(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Run, pk)
    setup = {
        "id": found.pk,
        "scene": found.inputs["scene"],
        "names": found.object_names,
        "drawings": [drawing(own) for own in found.inputs["objects"]],
        "axes": AXES,
        "state": found.state(),
    }
    return render(request, "runs/detail.html", {"run": found, "setup": setup})


def run_preview(request: HttpRequest, pk: int, frame: int) -> JsonResponse:
    """The stored images at that frame, or the last ones before it."""
    preview = load(request.user, Run, pk).previews.filter(frame__lte=frame).order_by("-frame").first()
    return JsonResponse({"frame": preview.frame, **preview.images} if preview else {})


def run_csv(request: HttpRequest, pk: int) -> StreamingHttpResponse:
    found = load(request.user, Run, pk)
    pages, source = found.pages(), {"source": "simulated" if found.is_simulated else "recording"}

    # Under ASGI, Django would gather a synchronous iterator whole before it sent any of it.
    async def text() -> AsyncIterator[str]:
        yield _csv([EXPORTED])
        while rows := await sync_to_async(lambda: next(pages, None))():
            yield _csv(csv_cells(row | source, EXPORTED) for row in rows)

    headers = {"Content-Disposition": attachment(f"run-{found.pk}-{found.name}", "csv")}
    return StreamingHttpResponse(text(), content_type="text/csv; charset=utf-8", headers=headers)


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "calibrations/detail.html", {"calibration": load(request.user, Calibration, pk)})


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    job = load(request.user, model, pk)
    job.request_stop()
    return redirect(job)
