"""The pages of runs and experiments."""

from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions import runs as actions
from tracking.actions import truth as truth_actions
from tracking.actions.access import load
from tracking.actions.comparison import chosen_runs, compare, settings_of
from tracking.actions.timeline import flagged_poses
from tracking.downloads import run_export
from tracking.engine import Settings
from tracking.engine.pose import AXES
from tracking.models import Experiment, Role, Run
from tracking.models.runs import PAGE
from tracking.workers.feed import poses_text

from .forms.runs import TruthForm
from .generic import form_response, listing
from .objects import drawing
from .refusals import number_in, reporting, reporting_on
from .setting_words import in_words
from .verdicts import run_verdict


def run(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Run, pk)
    setup = {
        "id": found.pk,
        "scene": found.inputs.scene,
        "names": found.object_names,
        "drawings": [drawing(own) for own in found.inputs.objects],
        "axes": AXES[: found.settings["dof"]],
        "locked": [*found.settings.get("locks", {}), *_flat_axes(found.inputs.scene)],
        "state": found.state(),
    }
    context = {
        "run": found,
        "setup": setup,
        "learns_live": Settings(**found.settings).learns_live,
        "verdict": run_verdict(request.user, found),
    }
    return render(request, "runs/detail.html", context | {"link": request.build_absolute_uri(request.path)})


def _flat_axes(scene: dict[str, Any] | None) -> list[str]:
    """Those that its volume locks."""
    return [axis for i, axis in enumerate("xyz") if scene and scene["volume"]["min"][i] == scene["volume"]["max"][i]]


@never_cache
def verdict(request: HttpRequest, pk: int) -> HttpResponse:
    """A part of its page, which fetches it when the run ends."""
    return render(request, "parts/verdict.html", {"verdict": run_verdict(request.user, load(request.user, Run, pk))})


def rows(request: HttpRequest, pk: int, first: int, count: int, step: int) -> HttpResponse:
    """The page asks only for the frames that it draws, so a long run opens as fast as a short one."""
    found = load(request.user, Run, pk)
    count = min(count, PAGE, -(-(found.pairs - first) // (step := min(max(step, 1), 2**30))))
    return HttpResponse(
        poses_text(found.rows(first, count, step) if count > 0 else []), content_type="application/json"
    )


def statuses(request: HttpRequest, pk: int, first: int, count: int, step: int) -> JsonResponse:
    marks, end = flagged_poses(request.user, pk, first, count, step)
    return JsonResponse({"marks": [own._asdict() for own in marks], "end": end})


def preview(request: HttpRequest, pk: int, frame: int) -> JsonResponse:
    """The stored images at that frame, or the last ones before it."""
    found = load(request.user, Run, pk).previews.filter(frame__lte=frame).order_by("-frame").first()
    return JsonResponse({"frame": found.frame, **found.images} if found else {})


def export(request: HttpRequest, pk: int, kind: str) -> HttpResponseBase:
    index = int(own) if (own := request.GET.get("object", "")[:3]).isdecimal() else 0
    with reporting(request):
        return run_export(request.user, pk, kind, index)
    return redirect("run", pk)


@require_POST
def repeat(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        return redirect(actions.repeat(request.user, pk))
    return redirect("run", pk)


def truth(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Run, pk, Role.OPERATOR)
    form = TruthForm(found, *([request.POST, request.FILES] if request.method == "POST" else []))
    with reporting_on(form):
        if form.is_valid():
            return redirect(form.act(request.user, found))
    return form_response(request, form, f"Attach ground truth to {found}", "Attach")


@require_POST
def take_back_truth(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        return redirect(truth_actions.take_back_truth(request.user, pk, request.POST.get("file")))
    return redirect("run", pk)


def comparison(request: HttpRequest) -> HttpResponse:
    with reporting(request):
        runs = chosen_runs(request.user, [number_in(own) for own in request.GET.getlist("run") if own.isdecimal()])
        data: dict[str, Any] = compare(runs) | {"scene": runs[0].inputs.scene}
        settings = [in_words(*own) for own in settings_of(runs).items()]
        context = {
            "data": data,
            "columns": list(zip(runs, data["runs"], strict=True)),
            "errors": sorted(run.summary["position_error"] for run in runs if "position_error" in run.summary),
            "differing": [own for own in settings if own.differs],
            "shared": [own for own in settings if not own.differs],
        }
        return render(request, "runs/compare.html", context)
    return redirect("runs")


def experiment(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Experiment, pk)
    context = listing(request, Run, experiment=found)
    for fixed in ("project", "experiment"):
        del context["filters"].fields[fixed]
    return render(request, "experiments/detail.html", context | {"experiment": found})
