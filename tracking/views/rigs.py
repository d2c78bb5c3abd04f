"""A rig's page, with its queue."""

from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from hardware.protocols import DeviceError
from hardware.registry import ROLES, Role, load_driver
from tracking.engine import Settings
from tracking.models import Calibration, Job, Rig, Run
from tracking.runs import plans
from tracking.runs.rigs.safety import laser_states

from .access import load, require_admin, visible
from .actions import reporting
from .forms.jobs import suggestions
from .forms.rigs import ArmForm, DevicesForm, SimulatorForm
from .generic import RECENT, form_page
from .jobs import start


def rig(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Rig, pk)
    context = safety_context(found) | {
        "runs": visible(request.user, Run).filter(rig=found)[:RECENT],
        "devices": [_device(found, role) for role in ROLES] if found.has_devices else [],
        "wall": plans.wall_of(found),
        "pixels": plans.newest_fitting(found, Calibration.Kind.PIXELS),
        "background": plans.newest_fitting(found, Calibration.Kind.BACKGROUND),
    }
    return render(request, "rigs/detail.html", context)


def safety_context(rig: Rig) -> dict[str, Any]:
    Job.objects.reap()
    return {
        "rig": rig,
        "safety": next(own for own in laser_states() if own["rig"] == rig),
        "arm_form": ArmForm(rig),
        "waiting_to_fire": Job.objects.queued().filter(rig=rig, fires=True).count(),
        "lacks_watchdog": rig.has_devices and not _device(rig, "laser")["has_watchdog"],
    }


def connect(request: HttpRequest) -> HttpResponse:
    require_admin(request.user)
    return form_page(request, DevicesForm, "Connect a camera and a laser")


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    if has_devices := load(request.user, Rig, pk).has_devices:
        require_admin(request.user)
    return form_page(request, DevicesForm if has_devices else SimulatorForm, pk=pk)


@require_POST
def start_run(request: HttpRequest, pk: int) -> HttpResponse:
    """A run with the settings that suit a simulated rig. For a real one, only the user knows the object."""
    found = load(request.user, Rig, pk)
    with reporting(request):
        settings = Settings(dof=suggestions(found).get("dof", 3), motion_filter=True)
        return redirect(start(request, plans.plan_run(found, found.hidden_objects, settings)))
    return redirect(found)


def _device(rig: Rig, role: Role) -> dict[str, Any]:
    name, driver = rig.options[role]["driver"], None
    with suppress(DeviceError):  # it may be installed on the rig's computer alone
        driver = load_driver(role, name)
    return {
        "role": role,
        "label": getattr(driver, "label", name),
        "has_watchdog": getattr(driver, "has_watchdog", False),
    }
