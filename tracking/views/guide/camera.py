"""The guide's pages for a rig with a camera."""

from contextlib import suppress
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from tracking import downloads
from tracking.actions.access import visible
from tracking.actions.pixels import flat_doubt, last_strokes, save_pixels, usable_flat
from tracking.actions.rig_calibrations import wall_of
from tracking.actions.rigs import ExposureIn, set_exposure
from tracking.actions.shots import lag_check, lag_warning
from tracking.actions.walls import CLICKED, adopt_scene, measure_wall
from tracking.downloads import attachment
from tracking.engine import InputError
from tracking.formats.charuco import SQUARES_MM, board_svg
from tracking.formats.scenes import scene_from_table
from tracking.models import Calibration, Project, Rig, Shot
from tracking.models.calibrations import finished_calibrations, newest_fitting
from tracking.rigs.simulator import board_on
from tracking.simulation.props import marks
from tracking.simulation.stage import OFFERED_SPOTS, spots_around

from ..forms import guide as forms
from ..forms.jobs import WalkForm
from ..refusals import reporting
from ..rooms import calibration_context
from .common import background, saved, shown_shot, step_page


def camera(request: HttpRequest, rig: Rig) -> HttpResponse:
    form = forms.ExposureForm(request.POST or None, instance=rig)
    if saved(form, lambda: set_exposure(request.user, rig.pk, ExposureIn.of(**form.cleaned_data))):
        return redirect(request.path)
    view = Shot.objects.active().filter(rig=rig, kind=Shot.Kind.VIEW, stop_requested=False).foremost()
    context: dict[str, Any] = {"form": form, "view": view, "check": Shot.newest(rig, Shot.Kind.CHECK)}
    context |= {"spots": range(1, (rig.lasers or (rig.scene.spots if rig.scene else 1)) + 1)}
    context |= {"lag": lag_check(rig), "lag_warning": lag_warning(rig)}
    return step_page(request, rig, "camera", context, Shot.Kind.CHECK, Shot.Kind.VIEW, Shot.Kind.LAG)


def wall(request: HttpRequest, rig: Rig) -> HttpResponse:
    shot, world = Shot.newest(rig, Shot.Kind.WALL), rig.true_scene and scene_from_table(rig.true_scene)
    by_board = "square" in request.POST
    points = forms.PointsForm(request.POST if request.POST and not by_board else None)
    board = forms.BoardForm(request.POST if by_board else None)
    chosen = board if by_board else points
    if saved(chosen, lambda: measure_wall(request.user, shown_shot(request, rig).pk, chosen.order())):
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
    return step_page(request, rig, "wall", context, Shot.Kind.WALL)


def scene(request: HttpRequest, rig: Rig) -> HttpResponse:
    newest = _newest_wall(rig)
    form = newest and forms.SpotForm(request.POST or None, wall=newest)
    if newest and form and saved(form, lambda: adopt_scene(request.user, newest.pk, form.order())):
        return redirect(request.path)
    context: dict[str, Any] = {"wall": newest, "form": form, "adopted": wall_of(rig) == newest}
    if world := rig.true_scene:
        with suppress(InputError):
            context["offered"] = spots_around(scene_from_table(world), OFFERED_SPOTS).laser_spots[:, ::2].tolist()
    return step_page(request, rig, "scene", context)


def pixels(request: HttpRequest, rig: Rig) -> HttpResponse:
    calibration, why_not = newest_fitting(rig, Calibration.Kind.PIXELS)
    initial = {"strokes": [stroke.model_dump() for stroke in last_strokes(rig)]}
    form = forms.MaskForm(request.POST or None, initial=initial)
    if saved(form, lambda: save_pixels(request.user, rig.pk, form.order())):
        return redirect(request.path)
    kinds = (Shot.Kind.DARK, Shot.Kind.FLAT, Shot.Kind.SWEEP)
    shots = {kind.value: Shot.newest(rig, kind) for kind in kinds}
    shots["flat"], why_no_flat = usable_flat(rig)
    doubt = flat_doubt(rig, shots["flat"]) if shots["flat"] else why_no_flat
    backdrop = Shot.newest(rig, Shot.Kind.WALL) or shots["flat"] or shots["dark"]
    context = shots | {"form": form, "backdrop": backdrop, "calibration": calibration, "why_not": why_not}
    return step_page(request, rig, "pixels", context | {"flat_doubt": doubt}, *kinds)


def room(request: HttpRequest, rig: Rig) -> HttpResponse:
    projects = visible(request.user, Project)
    form = WalkForm(request.POST or None, user=request.user, rig=rig)
    if saved(form, form.act):
        return redirect(request.path)
    calibration, why_not = newest_fitting(rig, Calibration.Kind.ROOM, projects=projects)
    walks = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.ROOM).open_to(projects)
    context = {
        "form": form,
        "calibration": calibration,
        "why_not": why_not,
        "job": walks.foremost(),
    }
    return step_page(request, rig, "room", context | calibration_context(request.user, calibration))


def picture(request: HttpRequest, pk: int) -> HttpResponse:
    return downloads.shot_picture(request.user, pk)


def board_file(request: HttpRequest, paper: str) -> HttpResponse:
    if paper not in SQUARES_MM:
        raise Http404
    with reporting(request):
        text = board_svg(SQUARES_MM[paper])
        return HttpResponse(text, content_type="image/svg+xml", headers=attachment(f"charuco-{paper}", "svg"))
    return redirect("rigs")


def _newest_wall(rig: Rig) -> Calibration | None:
    return next(iter(finished_calibrations(rig, Calibration.Kind.WALL)), None)


PAGES = {"camera": camera, "wall": wall, "scene": scene, "pixels": pixels, "background": background, "room": room}
