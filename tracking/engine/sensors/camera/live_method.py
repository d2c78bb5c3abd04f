"""Tracking with a camera while a mapper learns the room. Each frame gets its pose at once, from the latest map."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...estimate import Estimate
from ...fit.easing import Easing
from ...fit.fitter import Fitter
from ...fit.search import Search
from ...room.learned import Room, RoomReport
from .cameras import AnyCamera, Cameras
from .fixed_method import FixedRoomMethod
from .learned_room import STALE
from .mapping.inheritance import MATURE_KEYFRAMES, can_go_on_from
from .mapping.learning import TOO_FEW
from .mapping.link import MapperLink
from .mapping.live import MapperError, MapperHost, MapperSetup
from .mapping.picker import KeyframePicker, spacing_of
from .room_watch import RoomWatch
from .spots import SpotsSensor
from .view_watch import ViewWatch

CHANGED = (
    "The room stopped fitting the frames, as when furniture has moved, so it is being learned anew together with its "
    "background. Record a new background before the next run."
)
MAPPER_FAILED = "The room is no longer being learned, and tracking goes on in the latest map. The cause:"


class _Map(NamedTuple):
    """A room that is ready to track in."""

    room: Room
    search: Search
    drifts: list[float]


class LiveMethod(FixedRoomMethod):
    """It begins in `setup.room`. The mapper goes on from that if it can, and else learns a room to take its place."""

    without_room = "The room is learned anew."

    def __init__(self, cameras: Cameras, setup: MapperSetup, watch: ViewWatch, host: MapperHost | None) -> None:
        super().__init__(cameras, setup.camera.settings, setup.room, watch)
        self.room = room = self._in_use
        self._easings = [Easing() for _ in setup.camera.targets]
        self._outdates = setup.room is not None and room is None
        self._count = 0
        self._notes = list[str]()
        # A new room would take a moved view for granted, and drop the uncertainty that the old one adds for it.
        self._link = None if self._view_shift else MapperLink(host, self._prepared)
        goes_on = room is not None and can_go_on_from(room, cameras)
        # A room that is tracked in, but not built on, serves until the new one is as well founded.
        self._least_keyframes = min(room.report.keyframes, MATURE_KEYFRAMES) if room and not goes_on else 0
        self._begin(setup if goes_on else setup._replace(room=None))

    def track(self, frame: Any, time: float | None = None) -> list[Estimate]:
        self._count += 1
        estimates = super().track(frame, time)
        self._learn_from(frame, estimates)
        has_changed = self._room_watch.has_changed and self._doubt() == STALE
        search = self._relearning() if has_changed else self._newest(MapperLink.news)
        if search:
            before = estimates
            estimates = self._with_doubts(self._track_again(search, frame, time))
            for easing, old, new in zip(self._easings, before, estimates, strict=True):
                easing.begin(old, new)
        return [easing.eased(estimate) for easing, estimate in zip(self._easings, estimates, strict=True)]

    def finish(self, while_waiting: Callable[[], object]) -> None:
        if self._link and (start := self._picker.close()):
            self._link.add(start)
        self._newest(lambda link: link.last_news(while_waiting))

    def warnings(self) -> list[str]:
        return [*super().warnings(), *self._notes]

    def _begin(self, setup: MapperSetup) -> None:
        self._setup = setup
        self._picker = KeyframePicker(self._cameras, np.array(self.sensor.visited) if setup.room else None)
        self._room_watch = RoomWatch(spacing_of(self._cameras))
        self.room_report = self.room.report if self.room else RoomReport(False, TOO_FEW)
        if self._link:
            self._link.begin(setup)

    def _learn_from(self, frame: Any, estimates: list[Estimate]) -> None:
        """A frame of another view, or of a room that has changed, would spoil the map."""
        is_amiss = self._has_moved or self._is_out_of_order or self._room_watch.may_have_changed
        if is_amiss or not (self._link and self._last):
            return
        is_whole = all(estimate.pose is not None for estimate in estimates)
        if is_whole and (start := self._picker.offer(frame, self._last.solution, self._count)):
            self._link.add(start)

    def _newest(self, ask: Callable[[MapperLink[_Map | RoomReport]], _Map | RoomReport | None]) -> Search | None:
        """The search in a new room, if one has come. That is then `room`."""
        try:
            news = ask(self._link) if self._link else None
        except MapperError as problem:  # the poses must go on
            self._notes.append(f"{MAPPER_FAILED} {problem}")
            self._link = None
            return None
        if isinstance(news, RoomReport) and not self.room:
            self.room_report = news
        if not isinstance(news, _Map) or news.room.report.keyframes < self._least_keyframes:
            return None
        self._least_keyframes = 0
        self.room = self._in_use = news.room
        self.room_report = news.room.report
        self._drifts = news.drifts
        return news.search

    def _prepared(self, news: Room | RoomReport) -> _Map | RoomReport:
        if isinstance(news, RoomReport):
            return news
        cameras = self._cameras
        report = replace(news.report, outdates=self._outdates)
        room = replace(news, ambient=self._watch.ambient, report=report)
        return _Map(room, _search_in(cameras.in_room(room)), cameras.drifts(room).tolist())

    def _relearning(self) -> Search:
        """The room has changed, and so the background no longer holds either."""
        camera = self._setup.camera
        camera = camera._replace(
            settings=replace(camera.settings, background="plane"),
            corrections=replace(camera.corrections, background=None),
        )
        self._cameras = camera.cameras()
        self.room = self._in_use = None
        self._least_keyframes = self._stale = 0
        self._drifts = []
        self._notes = list(dict.fromkeys([*self._notes, CHANGED]))
        self._begin(MapperSetup(camera, [], None))
        return _search_in(self._cameras.in_typical_room())

    def _track_again(self, search: Search, frame: Any, time: float | None) -> list[Estimate]:
        sensor = search.fitter.sensor
        if self._rounds and isinstance(sensor, SpotsSensor):
            self._rounds.carry_over(sensor.model, sensor.space)
        return self.track_again(search, frame, time)


def _search_in(sensor: AnyCamera) -> Search:
    return Search(Fitter(sensor))
