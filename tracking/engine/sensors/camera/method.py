"""Putting a camera's method together from what the user chose."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...arrays import Array
from ...backends import choose_backend
from ...errors import InputError
from ...estimate import Estimate, Status
from ...fit.motion import FreeMotion
from ...frames import Corrections, Pair, References, Round
from ...objects.target import Target
from ...room.learned import Room
from ...scene import Scene
from ...settings import Settings
from ..method import DefaultMethod, Method, Through
from .cameras import Cameras
from .learned_room import STALE
from .mapping.keyframes import reference_keyframes
from .mapping.learning import learn_room
from .mapping.starts import stiffened
from .paper_method import PaperMethod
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


def camera_method(
    scene: Scene,
    targets: Sequence[Target],
    shape: tuple[int, ...],
    settings: Settings,
    corrections: Corrections,
    references: References | None,
    room: Room | None,
    frames: Iterable[Pair | Round | str] | None,
    through: Through,
) -> Method:
    """A `room` is tracked in as it is. Otherwise one is learned from any references and `frames`."""
    if settings.retroreflective:
        raise InputError(
            "A retroreflective object sends its light back to the laser's spot, where a camera cannot use it: that "
            "setting is for time-resolved recordings."
        )
    corrections.check_shape(shape)
    parts = (scene, targets, shape, settings)
    renderer_type = choose_backend(settings.backend).renderer_type
    if settings.method == "paper":
        unwanted = {
            "reference": references,
            "learned room": room,
            "motion prior": settings.motion_prior == "on",
            "second laser spot": scene.spots > 1,
        }
        if lacking := next((name for name, given in unwanted.items() if given), None):
            raise InputError(f"The paper's method takes no {lacking}: use the default method.")
        return PaperMethod(*parts, corrections, renderer_type)
    cameras = Cameras(*parts, corrections, renderer_type)
    report = None
    at_references = None
    turning: Array | float = 1.0
    watch = ViewWatch(corrections, references, room.ambient if room else None)
    if frames is not None:
        frames = (MOVED if watch.has_moved(frame) else frame for frame in frames)
    if room is None and (references or frames is not None):
        known = reference_keyframes(cameras, references, settings.background == "measured") if references else []
        # The fit has threads of its own, and BLAS's would make its sums differ from run to run.
        with threadpool_limits(1, user_api="blas"):
            room, report, at_references, turning = learn_room(cameras, frames, known, FreeMotion(settings), through)
        room = replace(room, ambient=watch.ambient) if room else None
    powers = cameras.drifts(room) if room else np.ones(scene.spots)
    if corrections.background and (powers != 1).any():
        cameras = Cameras(*parts, replace(corrections, background=corrections.background.times(powers)), renderer_type)
    cameras = cameras.within(stiffened(cameras.first.space, turning))
    method = CameraMethod(cameras, settings, room, watch, _drift_warnings(powers))
    method.room_report = report
    method.report = at_references
    return method


def _drift_warnings(powers: Array) -> list[str]:
    return [
        f"The laser{f' of spot {spot}' if len(powers) > 1 else ''} was about {abs(power - 1):.0%} "
        f"{'stronger' if power > 1 else 'weaker'} than in the background, or the room has changed since. The "
        "background is scaled to match. Record a new one before the next run."
        for spot, power in enumerate(powers, 1)
        if abs(power - 1) > NOTABLE_DRIFT
    ]


class CameraMethod(DefaultMethod):
    """In a learned room, if there is one. It notes what speaks against that room, the view or the spots' order."""

    def __init__(
        self, cameras: Cameras, settings: Settings, room: Room | None, watch: ViewWatch, warnings: list[str]
    ) -> None:
        self._from_learning = warnings
        self._watch = watch
        self._has_moved = False
        self._change = cameras.background_change(room) if room else 0.0
        # A room that has changed leads to false minima, however wide its uncertainty is made.
        trusted = room if self._change <= SAME_BACKGROUND else None
        sensor = cameras.in_room(trusted) if trusted else cameras.in_typical_room()
        self._view_shift = cameras.view_shift(trusted) if trusted else 0.0
        super().__init__(sensor, settings)
        self.room = room
        self._cameras = cameras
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
        self._frames += estimates[0].pose is not None
        self._stale += estimates[0].reason == STALE
        if self._rounds and (solved := self.solved()):
            self._rounds.update(*solved)
        elif self._rounds:
            self._rounds.forget()
        if self._order_tests and estimates[0].pose is not None and all(isinstance(pair, Pair) for pair in frame.pairs):
            self._is_out_of_order = better_order(self._cameras, [frame]) is not None
            self._order_tests = self._order_tests - 1 if self._is_out_of_order else 0
        if self._age % VIEW_CHECK_FRAMES == 0:  # the age is 0 after any frame that surprised the fit
            self._has_moved = self._watch.has_moved(frame)
        if self._has_moved or self._is_out_of_order:
            doubt: dict[str, Any] = {"status": Status.POOR_FIT, "reason": MOVED if self._has_moved else OUT_OF_ORDER}
            return [estimate if estimate.pose is None else replace(estimate, **doubt) for estimate in estimates]
        return estimates

    def warnings(self) -> list[str]:
        return [*self._watch.warnings, *self._from_learning, *self._from_tracking()]

    def _from_tracking(self) -> list[str]:
        if self._is_out_of_order:
            return [f"{OUT_OF_ORDER.capitalize()}: check which laser makes which spot."]
        if self._change > SAME_BACKGROUND:
            return [
                f"The background differs in shape by {self._change:.1%} from that of the learned room, as when "
                "furniture has moved. A typical room is used in its place: learn the room again."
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
