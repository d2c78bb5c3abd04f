"""The pages of runs and experiments."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.actions.access import load, visible
from tracking.actions.comparison import compare
from tracking.actions.drafts import draft_repeat
from tracking.actions.exports import EXPORTS, check_exportable
from tracking.engine import InputError
from tracking.engine.pose import AXES
from tracking.models import Experiment, Rig, Role, Run
from tracking.models.jobs import ACTIVE
from tracking.models.runs import PAGE
from tracking.workers.feed import poses_text

from .downloads import streamed
from .forms.filters import with_related
from .forms.runs import TruthForm
from .generic import RECENT, form_response, listing
from .jobs import start
from .objects import drawing
from .refusals import reporting, reporting_on


def home(request: HttpRequest) -> HttpResponse:
    runs, rig = visible(request.user, Run), visible(request.user, Rig).filter(driver=Rig.Driver.SIMULATED).last()
    live = rig and runs.filter(rig=rig, status__in=ACTIVE).last()
    return render(request, "home.html", {"runs": with_related(runs)[:RECENT], "rig": rig, "live": live})


def run(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Run, pk)
    setup = {
        "id": found.pk,
        "scene": found.inputs.scene,
        "names": found.object_names,
        "drawings": [drawing(own) for own in found.inputs.objects],
        "axes": AXES,
        "state": found.state(),
    }
    return render(request, "runs/detail.html", {"run": found, "setup": setup})


def rows(request: HttpRequest, pk: int, first: int, count: int, step: int) -> HttpResponse:
    """The page asks only for the frames that it draws, so a long run opens as fast as a short one."""
    found = load(request.user, Run, pk)
    count = min(count, PAGE, -(-(found.pairs - first) // (step := min(max(step, 1), 2**30))))
    return HttpResponse(
        poses_text(found.rows(first, count, step) if count > 0 else []), content_type="application/json"
    )


def preview(request: HttpRequest, pk: int, frame: int) -> JsonResponse:
    """The stored images at that frame, or the last ones before it."""
    found = load(request.user, Run, pk).previews.filter(frame__lte=frame).order_by("-frame").first()
    return JsonResponse({"frame": found.frame, **found.images} if found else {})


def export(request: HttpRequest, pk: int, kind: str) -> HttpResponseBase:
    found = load(request.user, Run, pk)
    with reporting(request):
        return download(found, kind, int(own) if (own := request.GET.get("object", "")[:3]).isdecimal() else 0)
    return redirect(found)


def download(run: Run, kind: str, index: int) -> HttpResponseBase:
    if kind not in EXPORTS:
        raise Http404
    check_exportable(run, kind, index)
    ending, content_type, parts = EXPORTS[kind]
    return streamed(
        parts(run, index), f"run-{run.pk}-{run.name}" + f"-object-{index}" * bool(index), ending, content_type
    )


@require_POST
def repeat(request: HttpRequest, pk: int) -> HttpResponse:
    old = load(request.user, Run, pk, Role.OPERATOR)
    with reporting(request):
        return redirect(start(request, draft_repeat(old), old.tag_names))
    return redirect(old)


def truth(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Run, pk, Role.OPERATOR)
    form = TruthForm(*([request.POST, request.FILES] if request.method == "POST" else []))
    with reporting_on(form):
        if form.is_valid():
            form.save(found)
            return redirect(found)
    return form_response(request, form, f"Attach ground truth to {found}", "Attach")


def comparison(request: HttpRequest) -> HttpResponse:
    with reporting(request):
        runs = chosen_runs(request.user, [int(own) for own in request.GET.getlist("run") if own.isdecimal()])
        data: dict[str, Any] = compare(runs) | {"scene": runs[0].inputs.scene}
        columns = list(zip(runs, data["runs"], strict=True))
        return render(request, "runs/compare.html", {"data": data, "columns": columns})
    return redirect("runs")


def chosen_runs(user: Any, numbers: list[int]) -> list[Run]:
    if len(numbers) > PAGE:
        raise InputError("That is too many runs.")
    return [load(user, Run, pk) for pk in dict.fromkeys(numbers)]


def experiment(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Experiment, pk)
    context = listing(request, visible(request.user, Run).filter(experiment=found))
    for fixed in ("project", "experiment"):
        del context["filters"].fields[fixed]
    return render(request, "experiments/detail.html", context | {"experiment": found})
