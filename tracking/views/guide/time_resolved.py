"""The guide's pages for a rig with a time-resolved sensor."""

from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache

from tracking.actions.access import load
from tracking.actions.mounts import adopt_mount
from tracking.engine.sensors.histograms.mount import Mount
from tracking.models import Calibration, Rig, Shot

from ..forms.guide import VolumeForm
from ..verdicts.sensor_guide import is_adopted
from .common import background, saved, shown_shot, step_page


def wall(request: HttpRequest, rig: Rig) -> HttpResponse:
    plane = Shot.newest(rig, Shot.Kind.PLANE)
    return step_page(request, rig, "wall", {"plane": plane}, Shot.Kind.VIEW, Shot.Kind.PLANE)


def sides(request: HttpRequest, rig: Rig) -> HttpResponse:
    confirmed = Shot.confirmed_sides(rig)
    context: dict[str, Any] = {"plane": Shot.newest(rig, Shot.Kind.PLANE), "confirmed": confirmed}
    if confirmed:
        adopted = is_adopted(rig, confirmed)
        volume = rig.scene.geometry.volume if adopted and rig.scene else None
        usual = Mount.from_table(confirmed.report["mount"]).usual_volume()
        form = VolumeForm(request.POST or None, volume=volume or usual)
        if saved(form, lambda: adopt_mount(request.user, shown_shot(request, rig).pk, form.order())):
            return redirect(request.path)
        context |= {"form": form, "adopted": adopted}
    return step_page(request, rig, "sides", context, Shot.Kind.SIDES)


@never_cache
def live_background(request: HttpRequest, pk: int) -> JsonResponse:
    calibration = load(request.user, Calibration, pk)
    return JsonResponse(calibration.state() | {"report": calibration.report})


PAGES = {"wall": wall, "sides": sides, "background": background}
