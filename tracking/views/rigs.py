"""A rig's page, with its queue."""

from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from hardware.protocols import DeviceError
from hardware.registry import ROLES, Role, load_driver
from tracking import models
from tracking.actions import drafts
from tracking.actions.access import load, project_for, visible
from tracking.engine import Settings
from tracking.models import Calibration, Job, Rig, Run
from tracking.rigs.safety import laser_states

from .forms.filters import with_related
from .forms.people import ReservationForm
from .forms.rigs import ArmForm, DevicesForm, SimulatorForm
from .forms.runs import suggestions
from .generic import RECENT, form_page
from .jobs import start
from .queues import queue_context
from .refusals import reporting


def rig(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Rig, pk)
    context = (
        safety_context(found)
        | queue_context(request.user, found)
        | {
            "reserve_form": ReservationForm(),
            "runs": with_related(visible(request.user, Run).filter(rig=found))[:RECENT],
            "devices": [_device(found, role) for role in ROLES] if found.has_devices else [],
            "wall": drafts.wall_of(found),
            "pixels": drafts.newest_fitting(found, Calibration.Kind.PIXELS),
            "background": drafts.newest_fitting(found, Calibration.Kind.BACKGROUND),
        }
    )
    return render(request, "rigs/detail.html", context)


def safety_context(rig: Rig) -> dict[str, Any]:
    return {
        "rig": rig,
        "safety": next(own for own in laser_states() if own["rig"] == rig),
        "arm_form": ArmForm(rig),
        "waiting_to_fire": Job.objects.queued().filter(rig=rig, fires=True).count(),
        "lacks_watchdog": rig.has_devices and not _device(rig, "laser")["has_watchdog"],
        "laser_caution": rig.has_devices and _device(rig, "laser")["caution"],
    }


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    return form_page(request, DevicesForm if load(request.user, Rig, pk).has_devices else SimulatorForm, pk=pk)


@require_POST
def start_run(request: HttpRequest, pk: int) -> HttpResponse:
    """A run with the settings that suit a simulated rig. For a real one, only the user knows the object."""
    found = load(request.user, Rig, pk, models.Role.OPERATOR)
    with reporting(request):
        settings = Settings(dof=suggestions(found)["dof"], motion_filter=True)
        run = drafts.draft_run(found, found.hidden_objects, settings)
        run.project = project_for(request.user, None)
        return redirect(start(request, run))
    return redirect(found)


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
