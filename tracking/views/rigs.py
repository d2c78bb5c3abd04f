"""A rig's page, with its queue."""

from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from hardware.protocols import DeviceError
from hardware.registry import Role, load_driver
from tracking.actions.access import load, visible
from tracking.actions.queues import entries
from tracking.actions.rig_calibrations import wall_of
from tracking.actions.rigs import why_not_arm
from tracking.actions.runs import start_suggested_run
from tracking.actions.search import with_related
from tracking.models import Calibration, Job, Project, Rig, Run
from tracking.models.calibrations import newest_fitting
from tracking.rigs.safety import laser_states

from .forms.people import ReservationForm
from .forms.rigs import ArmForm, form_for
from .generic import RECENT, edit_page
from .queues import queue_context
from .refusals import reporting


def rig(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Rig, pk)
    objects = None if found.has_devices else found.hidden_objects
    context = (
        safety_context(request.user, found)
        | queue_context(request.user, found)
        | {
            "reserve_form": ReservationForm(),
            "runs": with_related(visible(request.user, Run).filter(rig=found))[:RECENT],
            "devices": [_device(found, role) for role in found.sensor.roles] if found.has_devices else [],
            "wall": wall_of(found),
            "pixels": newest_fitting(found, Calibration.Kind.PIXELS),
            "background": newest_fitting(found, Calibration.Kind.BACKGROUND),
            "room": newest_fitting(found, Calibration.Kind.ROOM, objects, visible(request.user, Project)),
        }
    )
    return render(request, "rigs/detail.html", context)


def safety_context(user: Any, rig: Rig) -> dict[str, Any]:
    firing = (job for job in entries(user, rig) if job["fires"] and job["status"] == Job.Status.RUNNING)
    laser = _device(rig, "laser") if "laser" in rig.options else None
    return {
        "firing": next(firing, None),
        "why_not_arm": why_not_arm(user, rig),
        "rig": rig,
        "safety": next(own for own in laser_states() if own["rig"] == rig),
        "arm_form": ArmForm(),
        "waiting_to_fire": Job.objects.queued().filter(rig=rig, fires=True).count(),
        "lacks_watchdog": laser and not laser["has_watchdog"],
        "laser_caution": laser and laser["caution"],
    }


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    return edit_page(request, form_for(load(request.user, Rig, pk)), pk)


@require_POST
def start_run(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        return redirect(start_suggested_run(request.user, pk))
    return redirect("rig", pk)


def _device(rig: Rig, role: Role) -> dict[str, Any]:
    name, driver = rig.options[role]["driver"], None
    with suppress(DeviceError):  # it may be installed on the rig's computer alone
        driver = load_driver(role, name)
    return {
        "role": role,
        "label": getattr(driver, "label", name),
        "has_watchdog": getattr(driver, "has_watchdog", False),
        "caution": getattr(driver, "caution", ""),
    }
