"""Looks through a rig's sensor, for the guide."""

from contextlib import suppress
from typing import Any

from django.http import Http404
from pydantic import Field

from hardware.protocols import DeviceError
from hardware.registry import load_driver
from tracking.engine import InputError
from tracking.engine.scene import MAX_SPOTS
from tracking.formats.previews import png_bytes
from tracking.models import Job, Rig, Role, Shot

from .access import load
from .queues import start
from .validation import Between, In

LAGS = "The camera's images lag"


class ShotIn(In):
    kind: Shot.Kind
    laser: bool = Field(False, description="For a live view: fire the laser")
    spot: int = Field(1, description="For a live view with the laser: which spot it lights, from 1")
    board: bool = Field(False, description="For a simulated wall: hang a board in place of marks")


def take_shot(user: Any, pk: int, order: ShotIn) -> Shot:
    rig, kind = load(user, Rig, pk, Role.OPERATOR), order.kind
    shot = Shot.draft(rig, kind, order.laser and kind == Shot.Kind.VIEW, order.board and kind == Shot.Kind.WALL)
    Between(1, MAX_SPOTS).check("spot", order.spot)
    if kind == Shot.Kind.VIEW and shot.fires and order.spot > 1:
        rig.check_lasers(order.spot)
        shot.amend(spot=order.spot - 1)
    if kind == Shot.Kind.SIDES:
        if not (plane := Shot.newest(rig, Shot.Kind.PLANE)):
            raise InputError("Find the wall first.")
        shot.amend(shot=plane.pk, mount=plane.report["mount"])
    if kind == Shot.Kind.FLAT:
        shot.amend(black_level=dark.report["level"] if (dark := Shot.newest(rig, Shot.Kind.DARK)) else 0.0)
    return start(user, shot)


def picture(user: Any, pk: int) -> bytes:
    """As a PNG file."""
    if not (shot := load(user, Shot, pk)).file:
        raise Http404
    return png_bytes(shot.moments().mean)


def lag_check(rig: Rig) -> Shot | None:
    """The newest that was made with the rig's present devices."""
    checks = Shot.objects.filter(rig=rig, kind=Shot.Kind.LAG, status=Job.Status.FINISHED)[:20]
    return next((own for own in checks if own.is_as_now(rig)), None)


def lag_warning(rig: Rig) -> str:
    """Empty if the rig's frames can be taken to be new."""
    if (check := lag_check(rig)) and (lag := check.report["lag"]):
        return (
            f"{LAGS} up to {lag} frame{'s' * (lag > 1)} behind the laser, so its pairs are wrong. "
            f"An admin must raise its frames in flight by {lag}, or a slow laser's settling time. Then measure again."
        )
    with suppress(DeviceError):  # the driver may be installed on the rig's computer alone
        camera = rig.options.get("camera")
        driver = camera and load_driver("camera", camera["driver"])
        if not check and getattr(driver, "may_lag", False):
            return "This kind of camera can give old frames: measure its lag, in the guide's first step."
    return ""
