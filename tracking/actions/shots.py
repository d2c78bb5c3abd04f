"""Looks through a rig's camera, for the guide."""

from typing import Any

from django.http import Http404
from pydantic import Field

from tracking.formats.previews import png_bytes
from tracking.models import Job, Rig, Role, Shot

from .access import load
from .queues import start
from .validation import In


class ShotIn(In):
    kind: Shot.Kind
    laser: bool = Field(False, description="For a live view: fire the laser")
    board: bool = Field(False, description="For a simulated wall: hang a board in place of marks")


def take_shot(user: Any, pk: int, order: ShotIn) -> Shot:
    rig, kind = load(user, Rig, pk, Role.OPERATOR), order.kind
    shot = Shot.draft(rig, kind, order.laser and kind == Shot.Kind.VIEW, order.board and kind == Shot.Kind.WALL)
    if kind == Shot.Kind.FLAT:
        shot.amend(black_level=dark.report["level"] if (dark := newest_shot(rig, Shot.Kind.DARK)) else 0.0)
    return start(user, shot)


def picture(user: Any, pk: int) -> bytes:
    """As a PNG file."""
    if not (shot := load(user, Shot, pk)).file:
        raise Http404
    return png_bytes(shot.moments().mean)


def newest_shot(rig: Rig, kind: str) -> Shot | None:
    """Of the rig's present image size and, where that matters, its present exposure."""
    for shot in Shot.objects.filter(rig=rig, kind=kind, status=Job.Status.FINISHED)[:20]:
        any_exposure = kind not in (Shot.Kind.DARK, Shot.Kind.FLAT)
        if rig.image_shape in (None, shot.report["shape"]) and (
            any_exposure or (shot.inputs.rig and shot.inputs.rig.exposure_ms == rig.exposure_ms)
        ):
            return shot
    return None
