"""The guide from a connected rig to a tracked object, one page for each step."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from django.forms import BaseForm
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking import downloads
from tracking.actions.access import load, visible
from tracking.actions.calibrations import BackgroundIn, capture_background
from tracking.actions.pixels import flat_doubt, last_strokes, save_pixels, usable_flat
from tracking.actions.rig_calibrations import wall_of
from tracking.actions.rigs import ExposureIn, set_exposure
from tracking.actions.shots import ShotIn, lag_check, lag_warning, take_shot
from tracking.actions.walls import CLICKED, adopt_scene, measure_wall
from tracking.downloads import attachment
from tracking.engine import InputError
from tracking.formats.charuco import SQUARES_MM, board_svg
from tracking.formats.scenes import scene_from_table
from tracking.models import Calibration, Project, Rig, Role, Shot
from tracking.models.calibrations import finished_calibrations, newest_fitting
from tracking.rigs.simulator import board_on
from tracking.simulation.props import marks
from tracking.simulation.stage import OFFERED_SPOTS, spots_around

from .forms import guide as forms
from .forms.jobs import WalkForm
from .forms.runs import source_key
from .refusals import cleaned, number_in, reporting, reporting_on
from .rigs import safety_context
from .rooms import calibration_context
from .verdicts.guide import Guide

STEPS = {
    "camera": "Camera",
    "wall": "Wall",
    "scene": "Spot and volume",
    "pixels": "Pixels",
    "background": "Background",
    "room": "Room",
}


def camera(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    form = forms.ExposureForm(request.POST or None, instance=rig)
    if _saved(form, lambda: set_exposure(request.user, pk, ExposureIn.of(**form.cleaned_data))):
        return redirect(request.path)
    view = Shot.objects.active().filter(rig=rig, kind=Shot.Kind.VIEW, stop_requested=False).foremost()
    context: dict[str, Any] = {"form": form, "view": view, "check": Shot.newest(rig, Shot.Kind.CHECK)}
    context |= {"spots": range(1, (rig.lasers or (rig.scene.spots if rig.scene else 1)) + 1)}
    context |= {"lag": lag_check(rig), "lag_warning": lag_warning(rig)}
    return _step(request, rig, "camera", context, Shot.Kind.CHECK, Shot.Kind.VIEW, Shot.Kind.LAG)


def wall(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    shot, world = Shot.newest(rig, Shot.Kind.WALL), rig.true_scene and scene_from_table(rig.true_scene)
    by_board = "square" in request.POST
    points = forms.PointsForm(request.POST if request.POST and not by_board else None)
    board = forms.BoardForm(request.POST if by_board else None)
    chosen = board if by_board else points
    if _saved(chosen, lambda: measure_wall(request.user, _shown_shot(request, rig).pk, chosen.order())):
        return redirect(request.path)
    newest = _newest_wall(rig)
    context: dict[str, Any] = {
        "shot": shot,
        "points": points,
        "board": board,
        "papers": SQUARES_MM,
        "calibration": newest,
    }
    # Points that were fitted on this picture come back, so that one wrong number is quickly put right.
    fitted = newest and shot and newest.inputs.shot == shot.pk and newest.report["method"] == CLICKED
    context["rows"] = points.rows or ([row[:4] for row in newest.report["points"]] if newest and fitted else [])
    if world and shot:
        context |= {"poster": board_on(world)} if shot.inputs.prop == "board" else {"marks": marks(world).tolist()}
    return _step(request, rig, "wall", context, Shot.Kind.WALL)


def scene(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    newest = _newest_wall(rig)
    form = newest and forms.SpotForm(request.POST or None, wall=newest)
    if newest and form and _saved(form, lambda: adopt_scene(request.user, newest.pk, form.order())):
        return redirect(request.path)
    context: dict[str, Any] = {"wall": newest, "form": form, "adopted": wall_of(rig) == newest}
    if world := rig.true_scene:
        with suppress(InputError):
            context["offered"] = spots_around(scene_from_table(world), OFFERED_SPOTS).laser_spots[:, ::2].tolist()
    return _step(request, rig, "scene", context)


def pixels(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    calibration, why_not = newest_fitting(rig, Calibration.Kind.PIXELS)
    initial = {"strokes": [stroke.model_dump() for stroke in last_strokes(rig)]}
    form = forms.MaskForm(request.POST or None, initial=initial)
    if _saved(form, lambda: save_pixels(request.user, pk, form.order())):
        return redirect(request.path)
    kinds = (Shot.Kind.DARK, Shot.Kind.FLAT, Shot.Kind.SWEEP)
    shots = {kind.value: Shot.newest(rig, kind) for kind in kinds}
    shots["flat"], why_no_flat = usable_flat(rig)
    doubt = flat_doubt(rig, shots["flat"]) if shots["flat"] else why_no_flat
    backdrop = Shot.newest(rig, Shot.Kind.WALL) or shots["flat"] or shots["dark"]
    context = shots | {"form": form, "backdrop": backdrop, "calibration": calibration, "why_not": why_not}
    return _step(request, rig, "pixels", context | {"flat_doubt": doubt}, *kinds)


def background(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    form = forms.PairsForm(request.POST or None)
    if _saved(form, lambda: capture_background(request.user, BackgroundIn.of(rig=pk, **form.cleaned_data))):
        return redirect(request.path)
    calibration, why_not = newest_fitting(rig, Calibration.Kind.BACKGROUND)
    job = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.BACKGROUND).foremost()
    return _step(request, rig, "background", {"form": form, "calibration": calibration, "why_not": why_not, "job": job})


def room(request: HttpRequest, pk: int) -> HttpResponse:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    projects = visible(request.user, Project)
    form = WalkForm(request.POST or None, user=request.user, rig=rig)
    if _saved(form, form.act):
        return redirect(request.path)
    calibration, why_not = newest_fitting(rig, Calibration.Kind.ROOM, projects=projects)
    walks = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.ROOM).open_to(projects)
    context = {
        "form": form,
        "calibration": calibration,
        "why_not": why_not,
        "job": walks.foremost(),
    }
    return _step(request, rig, "room", context | calibration_context(request.user, calibration))


@require_POST
def shoot(request: HttpRequest, pk: int) -> HttpResponse:
    load(request.user, Rig, pk, Role.OPERATOR)
    with reporting(request):
        return redirect(take_shot(request.user, pk, ShotIn.of(**cleaned(forms.ShotForm(request.POST)))))
    return redirect("guide-camera", pk)


@never_cache
def live_view(request: HttpRequest, pk: int) -> JsonResponse:
    shot = load(request.user, Shot, pk).watch(request.user)
    return JsonResponse(shot.state() | {"report": shot.report})


@never_cache
def standing(request: HttpRequest, pk: int) -> HttpResponse:
    """The top of the camera's step, which changes as the live view runs."""
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    return render(request, "guide/standing.html", _standing(Guide(request.user, rig), rig, "camera"))


def picture(request: HttpRequest, pk: int) -> HttpResponse:
    return downloads.shot_picture(request.user, pk)


def board_file(request: HttpRequest, paper: str) -> HttpResponse:
    if paper not in SQUARES_MM:
        raise Http404
    with reporting(request):
        text = board_svg(SQUARES_MM[paper])
        return HttpResponse(text, content_type="image/svg+xml", headers=attachment(f"charuco-{paper}", "svg"))
    return redirect("rigs")


def _saved(form: BaseForm, save: Callable[[], object]) -> bool:
    if form.is_valid():
        with reporting_on(form):
            save()
    return form.is_valid()


def _shown_shot(request: HttpRequest, rig: Rig) -> Shot:
    """The picture that the user worked on, even if someone has taken another since."""
    shot = load(request.user, Shot, number_in(request.POST.get("shot", "")))
    if shot.rig != rig or not shot.file:
        raise Http404
    return shot


def _newest_wall(rig: Rig) -> Calibration | None:
    return next(iter(finished_calibrations(rig, Calibration.Kind.WALL)), None)


def _standing(guide: Guide, rig: Rig, step: str) -> dict[str, Any]:
    steps = [
        {"url": f"guide-{name}", "title": STEPS[name], "mark": guide.mark(name), "here": name == step} for name in STEPS
    ]
    return {"rig": rig, "steps": steps, "verdict": guide.verdict(step)}


def _step(request: HttpRequest, rig: Rig, step: str, context: dict[str, Any], *kinds: str) -> HttpResponse:
    """`kinds` are the shots that the step takes: the foremost shows its progress, or why it failed."""
    shared = safety_context(request.user, rig) | _standing(guide := Guide(request.user, rig), rig, step)
    following = next(iter(shared["steps"][list(STEPS).index(step) + 1 :]), None)
    job = Shot.objects.filter(rig=rig, kind__in=kinds).foremost()
    run_query = urlencode({"source": source_key(rig)} | guide.run_values())
    shared |= {"title": STEPS[step], "following": following, "job": job, "run_query": run_query}
    return render(request, f"guide/{step}.html", shared | context)
