"""Tracking with a camera in one room, and noting what speaks against that room, the view or the spots' order."""

from dataclasses import replace
from typing import Any

from ...estimate import Estimate, Status
from ...frames import Pair
from ...room.learned import Room
from ...settings import Settings
from ..method import DefaultMethod
from .cameras import Cameras
from .learned_room import STALE
from .mapping.picker import spacing_of
from .room_watch import RoomWatch
from .round_motion import RoundMotion
from .spot_order import better_order
from .spots import SpotsSensor
from .view_watch import MOVED, ViewWatch

ORDER_TESTS = 3  # of the first rounds. The order of the spots counts as wrong if they all speak against it.
OUT_OF_ORDER = "the images fit the laser spots better in another order"
SAME_BACKGROUND = 0.003  # the change of its shape beyond which the room has changed
VIEW_CHECK_FRAMES = 16  # between two checks of the view, while each frame follows smoothly from the last
STALE_SHARE = 0.1  # of the frames with a pose
NOTABLE_DRIFT = 0.1  # of a laser's power since the background. An operator who is near can feign 7%.


class FixedRoomMethod(DefaultMethod):
    """In a learned room, if there is one."""

    without_room = "A typical room is used in its place: learn the room again."

    def __init__(self, cameras: Cameras, settings: Settings, room: Room | None, watch: ViewWatch) -> None:
        self.room = room
        self._cameras = cameras
        self._watch = watch
        self._room_watch = RoomWatch(spacing_of(cameras))
        self._has_moved = False
        self._change = cameras.background_change(room) if room else 0.0
        # A room that has changed leads to false minima, however wide its uncertainty is made.
        self._in_use = trusted = room if self._change <= SAME_BACKGROUND else None
        sensor = cameras.in_room(trusted) if trusted else cameras.in_typical_room()
        self._view_shift = cameras.view_shift(trusted) if trusted else 0.0
        self._drifts = cameras.drifts(room).tolist() if room else []
        super().__init__(sensor, settings)
        self._frames = 0
        self._stale = 0
        self._order_tests = ORDER_TESTS if isinstance(sensor, SpotsSensor) else 0
        self._is_out_of_order = False
        self._rounds = None
        if isinstance(sensor, SpotsSensor) and not settings.independent:
            self._rounds = RoundMotion(sensor.model, sensor.space)

    def trust_model(self) -> None:
        for camera in self._cameras.each:
            camera.trust_model()

    def track(self, frame: Any, time: float | None = None) -> list[Estimate]:
        estimates = super().track(frame, time)
        if self._in_use and self._last:
            self._room_watch.note(self._in_use, self._last)
        if self._rounds and (solved := self.solved()):
            self._rounds.update(*solved)
        elif self._rounds:
            self._rounds.forget()
        if self._order_tests and estimates[0].pose is not None and all(isinstance(pair, Pair) for pair in frame.pairs):
            self._is_out_of_order = better_order(self._cameras, [frame]) is not None
            self._order_tests = self._order_tests - 1 if self._is_out_of_order else 0
        if self._age % VIEW_CHECK_FRAMES == 0:  # the age is 0 after any frame that surprised the fit
            self._has_moved = self._watch.has_moved(frame)
        estimates = self._with_doubts(estimates)
        self._frames += estimates[0].pose is not None
        self._stale += estimates[0].reason == STALE
        return estimates

    def warnings(self) -> list[str]:
        return [*self._watch.warnings, *self._about_drifts(), *self._from_tracking()]

    def _with_doubts(self, estimates: list[Estimate]) -> list[Estimate]:
        if not (reason := self._doubt()):
            return estimates
        doubt: dict[str, Any] = {"status": Status.POOR_FIT, "reason": reason}
        return [estimate if estimate.pose is None else replace(estimate, **doubt) for estimate in estimates]

    def _doubt(self) -> str:
        """Why no frame can be trusted now, however well it fits."""
        if self._has_moved:
            return MOVED
        if self._is_out_of_order:
            return OUT_OF_ORDER
        return STALE if self._room_watch.doubts else ""

    def _about_drifts(self) -> list[str]:
        return [
            f"The laser{f' of spot {spot}' if len(self._drifts) > 1 else ''} was about {abs(power - 1):.0%} "
            f"{'stronger' if power > 1 else 'weaker'} than in the background, or the room has changed since. The "
            "background is scaled to match. Record a new one before the next run."
            for spot, power in enumerate(self._drifts, 1)
            if abs(power - 1) > NOTABLE_DRIFT
        ]

    def _from_tracking(self) -> list[str]:
        if self._is_out_of_order:
            return [f"{OUT_OF_ORDER.capitalize()}: check which laser makes which spot."]
        if self._change > SAME_BACKGROUND:
            return [
                f"The background differs in shape by {self._change:.1%} from that of the learned room, as when "
                f"furniture has moved. {self.without_room}"
            ]
        if self._view_shift:
            return [
                f"The background has changed since the room was learned, as if the view had moved by "
                f"{100 * self._view_shift:.1f} cm, which widens the uncertainty. Measure the wall again if the camera "
                "was touched, and learn the room again."
            ]
        if self._stale <= STALE_SHARE * self._frames + 2:
            return []
        return ["The learned room does not fit many of the frames, as when furniture has moved: learn it again."]
