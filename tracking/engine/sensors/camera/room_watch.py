"""Whether a learned room still holds. After furniture has moved, a wrong pose can fit one frame well, but not many."""

from collections import deque

import numpy as np

from ...arrays import Array
from ...fit.fitter import Fit
from ...fit.space import is_within
from ...room.learned import Room
from .learned_room import STALE_LEVEL
from .mapping.inheritance import MATURE_KEYFRAMES
from .terms.base import Source

# The level of the room's error that a place must exceed to count against a mature room. On drawn benches those stay
# under 10, whereas a young map can reach `STALE_LEVEL` where the object has not been.
SUSPECT_LEVEL = 15.0
PLACES = 8  # the latest ones, which count
TO_DOUBT = 3  # suspect ones among them
TO_GIVE_UP = 5


class RoomWatch:
    """A place is as large as `spacing`."""

    def __init__(self, spacing: Array) -> None:
        self.suspects_latest = False
        self.doubts = False
        self.gives_up = False
        self._spacing = spacing
        self._places = deque[bool](maxlen=PLACES)
        self._place = np.nan * spacing

    def note(self, room: Room, fit: Fit) -> None:
        limit = SUSPECT_LEVEL if room.report.keyframes >= MATURE_KEYFRAMES else STALE_LEVEL
        self.suspects_latest = bool(fit.weighting.levels[Source.ROOM] > limit)
        if not is_within(fit.solution.parameters, self._place, self._spacing):
            self._place = fit.solution.parameters
            self._places.append(self.suspects_latest)
            self.doubts = sum(self._places) >= TO_DOUBT
            self.gives_up = sum(self._places) >= TO_GIVE_UP
