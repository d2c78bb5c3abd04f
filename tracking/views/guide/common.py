"""What the steps of every sensor's guide share."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from django.forms import BaseForm
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions.access import load
from tracking.actions.calibrations import BackgroundIn, capture_background
from tracking.actions.shots import ShotIn, take_shot
from tracking.models import Calibration, Rig, Role, Shot
from tracking.models.calibrations import newest_fitting
from tracking.models.sensors import CAMERA, TIME_RESOLVED

from ..forms import guide as forms
from ..forms.runs import source_key
from ..refusals import cleaned, number_in, reporting, reporting_on
from ..rigs import safety_context
from ..verdicts.guide import CameraGuide
from ..verdicts.sensor_guide import SensorGuide

GUIDES: dict[object, type[CameraGuide | SensorGuide]] = {CAMERA: CameraGuide, TIME_RESOLVED: SensorGuide}


@require_POST
def shoot(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    with reporting(request):
        return redirect(take_shot(request.user, pk, ShotIn.of(**cleaned(forms.ShotForm(request.POST)))))
    return redirect(rig.sensor.first_step, pk)


@never_cache
def live_view(request: HttpRequest, pk: int) -> JsonResponse:
    shot = load(request.user, Shot, pk).watch(request.user)
    return JsonResponse(shot.state() | {"report": shot.report})


@never_cache
def standing(request: HttpRequest, pk: int) -> HttpResponse:
    """The top of the first step, which changes as the live view runs."""
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    return render(request, "guide/standing.html", _standing(request, rig, next(iter(rig.sensor.guide))))


def background(request: HttpRequest, rig: Rig) -> HttpResponse:
    form = forms.PairsForm(request.POST or None, frame_word=rig.sensor.frame_word)
    if saved(form, lambda: capture_background(request.user, BackgroundIn.of(rig=rig.pk, **form.cleaned_data))):
        return redirect(request.path)
    calibration, why_not = newest_fitting(rig, Calibration.Kind.BACKGROUND)
    job = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.BACKGROUND).foremost()
    context = {"form": form, "calibration": calibration, "why_not": why_not, "job": job}
    return step_page(request, rig, "background", context)


def saved(form: BaseForm, save: Callable[[], object]) -> bool:
    if form.is_valid():
        with reporting_on(form):
            save()
    return form.is_valid()


def shown_shot(request: HttpRequest, rig: Rig) -> Shot:
    """The one that the user worked on, even if someone has taken another since."""
    shot = load(request.user, Shot, number_in(request.POST.get("shot", "")))
    if shot.rig != rig:
        raise Http404
    return shot


def step_page(request: HttpRequest, rig: Rig, step: str, context: dict[str, Any], *kinds: str) -> HttpResponse:
    """`kinds` are the shots that the step takes: the foremost shows its progress, or why it failed."""
    shared = safety_context(request.user, rig) | _standing(request, rig, step)
    following = next(iter(shared["steps"][list(rig.sensor.guide).index(step) + 1 :]), None)
    job = Shot.objects.filter(rig=rig, kind__in=kinds).foremost()
    shared |= {"title": rig.sensor.guide[step], "following": following, "job": job}
    return render(request, f"guide/{rig.sensor.key}/{step}.html", shared | context)


def _standing(request: HttpRequest, rig: Rig, step: str) -> dict[str, Any]:
    guide = GUIDES[rig.sensor](request.user, rig)
    steps = [
        {"url": f"guide-{name}", "title": title, "mark": guide.mark(name), "here": name == step}
        for name, title in rig.sensor.guide.items()
    ]
    run_query = urlencode({"source": source_key(rig)} | guide.run_values())
    return {"rig": rig, "steps": steps, "verdict": guide.verdict(step), "run_query": run_query}
