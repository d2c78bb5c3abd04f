"""Whether a learned room still holds. After furniture has moved, a wrong pose can fit one frame well, but not many."""

from collections import deque

import numpy as np

from ...arrays import Array
from ...fit.fitter import Fit
from ...fit.problem import PARAMETERS
from ...fit.space import is_within
from ...room.learned import Room
from .learned_room import STALE_LEVEL
from .mapping.inheritance import MATURE_KEYFRAMES
from .terms.base import Source

# The level of the room's error that a place must exceed to count against a mature room. On drawn benches those seldom
# reach 10, whereas a young map can reach `STALE_LEVEL`.
SUSPECT_LEVEL = 15.0
CHARTED = 0.2  # depths from a keyframe. Farther off, a misfit may mean only that the room is not learned there yet.
PLACES = 8  # the latest ones, which count
TO_DOUBT = 3  # suspect ones among them
TO_GIVE_UP = 5  # suspect ones that are charted


class RoomWatch:
    """A place is as large as `spacing`."""

    def __init__(self, spacing: Array) -> None:
        self.doubts = False  # every pose
        self.may_have_changed = False  # so that the latest frame must not teach it
        self.has_changed = False
        self._spacing = spacing
        self._place = np.nan * spacing
        self._suspect = deque[bool](maxlen=PLACES)
        self._charted_and_suspect = deque[bool](maxlen=PLACES)

    def note(self, room: Room, fit: Fit) -> None:
        parameters = fit.solution.parameters
        limit = SUSPECT_LEVEL if room.report.keyframes >= MATURE_KEYFRAMES else STALE_LEVEL
        is_suspect = bool(fit.weighting.levels[Source.ROOM] > limit)
        speaks_of_change = is_suspect and _is_charted(room, parameters)
        if not is_within(parameters, self._place, self._spacing):
            self._place = parameters
            self._suspect.append(is_suspect)
            self._charted_and_suspect.append(speaks_of_change)
            self.doubts = sum(self._suspect) >= TO_DOUBT
            self.has_changed = sum(self._charted_and_suspect) >= TO_GIVE_UP
        self.may_have_changed = speaks_of_change or (self.doubts and sum(self._charted_and_suspect) >= TO_DOUBT)


def _is_charted(room: Room, parameters: Array) -> bool:
    positions = parameters.reshape(-1, PARAMETERS)[:, :3]
    distances = np.linalg.norm(room.poses[..., None, :3] - positions, axis=-1).min(axis=(0, 1))
    return bool((distances < CHARTED * room.scene.volume.centre[1]).all())
