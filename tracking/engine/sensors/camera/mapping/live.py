"""The mapper of a live run: it takes keyframes as they come, refines the room, and marginalises old ones."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from ....arrays import Array
from ....fit.motion import FreeMotion
from ....room.learned import Room, RoomReport
from ...method import unwatched
from ..cameras import CameraSetup
from .inheritance import Inheritance
from .keyframes import MOST_KEYFRAMES, Keyframe
from .learning import UNSETTLED, descended, reported, starts_of, why_not
from .mapper import Mapper, RunawayError
from .picker import most_redundant, spacing_of
from .stages import update_for
from .starts import Start

# Updates stay near the minimum that fewer keyframes led to. So the fit descends anew, on those that it holds, whenever
# this many times more have come. Both were chosen on drawn rooms.
GROWTH = 1.6
LAST_GROWTH = 1.1  # at the end of the run
MOST_AT_ONCE = 24  # new keyframes in one update
MOST_POSES = 2 * MOST_KEYFRAMES  # that a room lists


class MapperSetup(NamedTuple):
    camera: CameraSetup
    references: list[Keyframe]
    room: Room | None  # to go on from


class MapperError(Exception):
    """A mapper's host has failed."""


class MapperHost(Protocol):
    """Where a `LiveMapper` works. Both methods may raise MapperError."""

    def begin(self, setup: MapperSetup) -> None:
        """With a new mapper."""

    def update(self, starts: list[Start], is_last: bool) -> Room | RoomReport: ...


class LiveMapper:
    def __init__(self, setup: MapperSetup) -> None:
        self._setup = setup
        self._cameras = setup.camera.cameras()
        self._motion = FreeMotion(setup.camera.settings)
        self._spacing = spacing_of(self._cameras)
        self._before = self._cameras.in_room(setup.room) if setup.room else self._cameras.in_typical_room()
        self._mapper: Mapper | None = None
        self._waiting = list[Start]()  # keyframes that no mapper holds
        self._received = 0
        self._descended_at = 0  # what that count was at the last descent

    def update(self, starts: list[Start], is_last: bool) -> Room | RoomReport:
        """The room with these keyframes too, or why there is none. The last update takes more care."""
        self._waiting += starts
        self._received += len(starts)
        has_grown = self._received >= (LAST_GROWTH if is_last else GROWTH) * self._descended_at
        # The fit has threads of its own, and BLAS's would make its sums differ from run to run.
        with threadpool_limits(1, user_api="blas"):
            if has_grown and not self._setup.room:
                reason = self._descend()
            elif self._mapper or self._setup.room:
                reason = self._refine()
            else:  # the last descent failed, and so would one with hardly more keyframes
                reason = UNSETTLED
            return RoomReport(False, reason) if reason else self._room()

    @property
    def _held(self) -> list[Start]:
        return self._mapper.starts[: self._mapper.keyframes] if self._mapper else []

    def _descend(self) -> str:
        """From the start, as for a recording. Returns why that failed, if it did."""
        candidates = self._thinned(self._held + self._waiting, MOST_KEYFRAMES)
        if not self._mapper:
            self._waiting = candidates
        if reason := why_not(self._cameras, candidates, 0):
            return reason
        starts = starts_of(self._cameras, [start.keyframe for start in candidates], unwatched)
        if reason := why_not(self._cameras, starts, len(candidates) - len(starts)):
            return reason
        self._descended_at = self._received
        if not (mapper := descended(self._cameras, starts, self._setup.references, self._motion, unwatched)):
            return UNSETTLED
        self._mapper = mapper
        self._waiting = []
        return ""

    def _refine(self) -> str:
        """From the room so far. Returns why that failed, if it did."""
        new = self._thinned(self._waiting, MOST_AT_ONCE)
        self._waiting = []
        if not self._mapper:
            assert self._setup.room
            self._mapper = Mapper(self._cameras, new, self._motion, Inheritance(self._setup.room, self._cameras))
        elif new:
            self._mapper.add(new)
        mapper = self._mapper
        try:
            mapper.refine(update_for(self._cameras.first.space.turns))
        except (RunawayError, np.linalg.LinAlgError):
            self._waiting = self._held
            self._mapper = None
            return UNSETTLED
        if (excess := mapper.keyframes - MOST_KEYFRAMES) > 0:
            mapper.marginalise(most_redundant(mapper.poses[: mapper.keyframes] / self._spacing, excess))
        return ""

    def _room(self) -> Room:
        assert self._mapper
        earlier = self._setup.room
        # A young map is often further off than its few keyframes can show, so it is widened as much as a full one.
        keyframes = earlier.report.keyframes + self._mapper.keyframes if earlier else MOST_KEYFRAMES
        room = self._mapper.room(widened_for=min(keyframes, MOST_KEYFRAMES))
        if earlier:
            room = replace(room, poses=self._spread_out(np.concatenate([earlier.poses, room.poses])))
        room = reported(self._mapper, room, self._before, 0)
        return replace(room, report=replace(room.report, went_on=earlier is not None))

    def _thinned(self, starts: list[Start], count: int) -> list[Start]:
        if len(starts) <= count:
            return starts
        dropped = most_redundant(np.array([start.parameters for start in starts]) / self._spacing, len(starts) - count)
        return [start for index, start in enumerate(starts) if index not in dropped]

    def _spread_out(self, poses: Array) -> Array:
        places = (poses / self._spacing[:6]).reshape(len(poses), -1)
        return np.delete(poses, most_redundant(places, len(poses) - MOST_POSES), axis=0)


class InThisProcess:
    """A `MapperHost`."""

    def begin(self, setup: MapperSetup) -> None:
        self._mapper = LiveMapper(setup)

    def update(self, starts: list[Start], is_last: bool) -> Room | RoomReport:
        return self._mapper.update(starts, is_last)
