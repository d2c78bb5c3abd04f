"""A learned room on the pages of runs and calibrations."""

from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions import rooms as actions
from tracking.actions.access import load, visible
from tracking.engine import InputError, Settings
from tracking.models import Calibration, Run

from .refusals import reporting


@never_cache
def of_run(request: HttpRequest, pk: int) -> HttpResponse:
    """A part of its page, which fetches it anew when the room is learned and when the run ends."""
    run = load(request.user, Run, pk)
    stored = visible(request.user, Calibration).filter(pk=run.room_report.get("calibration", 0)).first()
    learning = run.is_active and Settings(**run.settings).learns_live
    context = {"run": run, "report": run.room_report, "stored": stored, "learning": learning}
    context |= _drawn(run.room_file.name)
    return render(request, "runs/room.html", context | {"figures": actions.before_and_after(request.user, run)})


@require_POST
def learn(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        return redirect(actions.learn_from_run(request.user, pk))
    return redirect("run", pk)


@require_POST
def final(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        return redirect(actions.track_in_final_room(request.user, pk))
    return redirect("run", pk)


@never_cache
def walk(request: HttpRequest, pk: int) -> JsonResponse:
    found = load(request.user, Calibration, pk)
    return JsonResponse(found.state() | {"walk": found.report.get("walk"), "fires": found.fires})


def calibration_context(user: Any, calibration: Calibration | None) -> dict[str, Any]:
    if not (calibration and calibration.kind == Calibration.Kind.ROOM and calibration.version):
        return {}
    run = visible(user, Run).filter(pk=calibration.inputs.of_run or 0).first()
    return {"learned_by": run} | _drawn(calibration.file.name)


def _drawn(name: str | None) -> dict[str, Any]:
    """A damaged file must not take the rest of the page with it."""
    try:
        return {"sketch": actions.sketch(name)}
    except InputError as problem:
        return {"damage": str(problem)}
