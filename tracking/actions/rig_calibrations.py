"""Which of a rig's calibrations hold for it as it is now."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from tracking.engine import InputError
from tracking.models import Calibration, Project, Rig, TrackedObject
from tracking.models.calibrations import finished_calibrations


def newest_fitting(
    rig: Rig, kind: str, objects: Sequence[TrackedObject] | None = None, projects: Iterable[Project | None] = ()
) -> tuple[Calibration | None, str]:
    """The rig's newest calibration that holds for it now. If it has others alone, why the newest does not."""
    why_not = ""
    for calibration in finished_calibrations(rig, kind, projects):
        try:
            calibration.check_fits(rig, objects)
        except InputError as problem:
            why_not = why_not or str(problem)
        else:
            return calibration, ""
    return None, why_not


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
    return next((own for own in walls if rig.scene and rig.scene.camera_geometry.same_view(own.wall_view)), None)
