"""Putting a camera's method together from what the user chose."""

from collections.abc import Iterable, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from ...backends import choose_backend
from ...errors import InputError
from ...estimate import Estimate
from ...frames import Corrections, Pair, References
from ...objects.target import Target
from ...room.learned import Room
from ...scene import Scene
from ...settings import Settings
from ..method import DefaultMethod, Method
from .in_room import STALE, RoomSensor
from .keyframes import reference_keyframes
from .learning import Through, learn_room
from .paper_method import PaperMethod
from .sensor import CameraSensor

STALE_SHARE = 0.1  # of the frames with a pose


def camera_method(
    scene: Scene,
    targets: Sequence[Target],
    shape: tuple[int, ...],
    settings: Settings,
    corrections: Corrections,
    references: References | None,
    room: Room | None,
    frames: Iterable[Pair | str] | None,
    through: Through,
) -> Method:
    """A `room` is tracked in as it is. Otherwise one is learned from any references and `frames`."""
    if settings.retroreflective:
        raise InputError(
            "A retroreflective object sends its light back to the laser's spot, where a camera cannot use it: that "
            "setting is for time-resolved recordings."
        )
    corrections.check_shape(shape)
    parts = scene, targets, shape, settings, corrections, choose_backend(settings.backend).renderer_type
    if settings.method == "paper":
        if references or room or settings.motion_prior == "on":
            lacking = "reference" if references else "learned room" if room else "motion prior"
            raise InputError(f"The paper's method takes no {lacking}: use the default method.")
        return PaperMethod(*parts)
    sensor, report, at_references = CameraSensor(*parts), None, None
    if room is None and (references or frames is not None):
        known = reference_keyframes(sensor, references, settings.background == "measured") if references else []
        # The products are large, but more threads gain little, and their sums would differ from run to run.
        with threadpool_limits(1, user_api="blas"):
            room, report, at_references = learn_room(sensor, frames, known, through)
    method = CameraMethod(sensor, settings, room)
    method.room_report, method.report = report, at_references
    return method


class CameraMethod(DefaultMethod):
    """In a learned room, if there is one. It counts the frames that speak against that room."""

    def __init__(self, camera: CameraSensor, settings: Settings, room: Room | None) -> None:
        in_room = RoomSensor(camera, room) if room else None
        super().__init__(in_room or camera, settings)
        self.room, self._warning, self._frames, self._stale = room, in_room.warning if in_room else "", 0, 0

    def track(self, frame: Any, time: float | None = None) -> list[Estimate]:
        estimates = super().track(frame, time)
        self._frames += estimates[0].pose is not None
        self._stale += estimates[0].reason == STALE
        return estimates

    def warnings(self) -> list[str]:
        if self._warning or self._stale <= STALE_SHARE * self._frames + 2:
            return [self._warning] if self._warning else []
        return ["The learned room does not fit many of the frames, as when furniture has moved: learn it again."]
