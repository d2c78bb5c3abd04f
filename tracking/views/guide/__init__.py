"""The guide from a connected rig to a tracked object. Each kind of sensor has its own steps, one page for each."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from tracking.actions.access import load
from tracking.models import Rig, Role
from tracking.models.sensors import CAMERA, TIME_RESOLVED

from . import camera, common, time_resolved

__all__ = ["STEPS", "camera", "common", "page", "time_resolved"]

PAGES = {CAMERA: camera.PAGES, TIME_RESOLVED: time_resolved.PAGES}
STEPS = list(dict.fromkeys(step for pages in PAGES.values() for step in pages))


def page(request: HttpRequest, pk: int, step: str) -> HttpResponse:
    """A step that the rig's sensor lacks leads to its first."""
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    show = PAGES[rig.sensor].get(step)
    return show(request, rig) if show else redirect(rig.sensor.first_step, pk)
