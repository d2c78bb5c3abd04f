"""A rig's scene from what its time-resolved sensor has found of the wall."""

from typing import Any

from django.db import transaction
from pydantic import Field

from tracking.engine import Box, InputError
from tracking.engine.sensors.histograms.mount import Mount
from tracking.formats.scenes import scene_table
from tracking.models import Calibration, Job, Role, Scene, Shot
from tracking.models.inputs import Inputs

from .access import load
from .drafts import new_calibration
from .queues import check_unreserved
from .sharing import save_shared
from .validation import In
from .walls import Point


class VolumeIn(In):
    volume: tuple[Point, Point] | None = Field(None, description="By default, all that the sensor can see echoes from")


@transaction.atomic
def adopt_mount(user: Any, pk: int, order: VolumeIn) -> Scene:
    """From a shot that has confirmed left and right, without which the poses could be mirrored."""
    shot = load(user, Shot, pk, Role.OPERATOR)
    rig = shot.rig
    if not (rig and shot.kind == Shot.Kind.SIDES and shot.status == Job.Status.FINISHED):
        raise InputError(f"{shot} has not confirmed left and right.")
    if shot != Shot.confirmed_sides(rig):
        raise InputError("The sensor has looked again since: save its newest check of left and right.")
    check_unreserved(user, rig)
    mount = Mount.from_table(shot.report["mount"])
    table = scene_table(mount.scene(Box(*order.volume, "volume") if order.volume else None))

    wall = new_calibration(rig, Calibration.Kind.WALL)
    wall.inputs = Inputs.of(rig=rig.snapshot(), shot=shot.pk, scene=table)
    wall.created_by = user
    wall.save_finished(None, {name: value for name, value in shot.report.items() if name != "picture"})
    notes = f"{'Simulated. ' if wall.is_simulated else ''}Its wall points are from {wall}."
    name = f"{rig}, wall v{wall.version}"[-120:]
    rig.scene = Scene.objects.create(name=name, notes=notes, table=table, created_by=user)
    save_shared(user, rig, "scene")
    return rig.scene
