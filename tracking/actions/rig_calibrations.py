"""The walk and the wall geometry that hold for a rig as it is now."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tracking.engine import InputError
from tracking.models import Calibration, Project, Rig, TrackedObject
from tracking.models.calibrations import finished_calibrations


def coming_room(rig: Rig, objects: Sequence[TrackedObject], project: Project | None) -> Calibration | None:
    """The last walk in the rig's queue whose room will hold."""
    walks = Calibration.objects.active().filter(rig=rig, kind=Calibration.Kind.ROOM, stop_requested=False)
    for walk in walks.open_to([project]):
        with suppress(InputError):
            walk.check_fits(rig, objects)
            return walk
    return None


def wall_of(rig: Rig) -> Calibration | None:
    """The one that the view of the rig's scene comes from."""
    walls = finished_calibrations(rig, Calibration.Kind.WALL)
    return next((wall for wall in walls if rig.scene and wall.is_wall_of(rig.scene)), None)


def mount_of(rig: Rig) -> dict[str, Any]:
    """How its time-resolved sensor faces the wall, for a job's inputs."""
    if not (wall := wall_of(rig)):
        raise InputError(f"The scene of {rig} is not one that its sensor measured: find its wall in the guide.")
    return wall.report["mount"]
