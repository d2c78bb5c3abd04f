"""The home page, and the pages of runs and calibrations."""

from itertools import chain

from django.http import HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.engine.pose import AXES
from tracking.formats.poses import COLUMNS, TRUE, csv_cells
from tracking.models import Calibration, Job, Rig, Run
from tracking.models.jobs import ACTIVE
from tracking.runs.plans import plan_repeat
from tracking.runs.queues import submit

from .access import load, visible
from .actions import reporting
from .downloads import CSV, csv_text, streamed
from .generic import RECENT, back
from .library import drawing

EXPORTED = (*COLUMNS, *TRUE, "source")


def home(request: HttpRequest) -> HttpResponse:
    runs, rig = visible(request.user, Run), visible(request.user, Rig).filter(driver=Rig.Driver.SIMULATED).last()
    context = {"runs": runs[:RECENT], "rig": rig, "live": rig and runs.filter(rig=rig, status__in=ACTIVE).first()}
    return render(request, "home.html", context)


@require_POST
def repeat_run(request: HttpRequest, pk: int) -> HttpResponse:
    old = load(request.user, Run, pk)
    with reporting(request):
        return redirect(start(request, plan_repeat(old)))
    return redirect(old)


def start(request: HttpRequest, job: Job) -> Job:
    job.created_by_id = request.user.pk
    submit(job)
    return job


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
    source = {"source": "simulated" if found.is_simulated else "rig" if found.rig else "recording"}
    pages = (csv_text(csv_cells(row | source, EXPORTED) for row in rows) for rows in found.pages())
    return streamed(chain([csv_text([EXPORTED])], pages), f"run-{found.pk}-{found.name}", "csv", CSV)


def calibration(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "calibrations/detail.html", {"calibration": load(request.user, Calibration, pk)})


def job_state(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse(load(request.user, Job, pk).state())


@require_POST
def stop_job(request: HttpRequest, pk: int, model: type[Job]) -> HttpResponse:
    job = load(request.user, model, pk)
    job.request_stop()
    return back(request, job.specific)
