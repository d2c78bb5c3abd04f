"""Known poses as a file lists them, whatever its layout."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

UNKNOWN = (nan, nan, nan)
NOT_MEASURED = ("", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "null", "none")


class Entry(NamedTuple):
    line: int
    frame: float | None
    time: float | None  # seconds
    object: float
    position: tuple[float, ...]
    turn: tuple[float, ...]  # three angles in degrees, or a quaternion x y z w. NaN if it was not measured.


@dataclass
class Listed:
    entries: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unread_angles: list[str] = field(default_factory=list)  # the headings of columns that were not understood
    is_turned: bool = False  # whether those hold anything but 0
    has_own_clock: bool = False  # its frames are those of another camera, so its times say more

    @property
    def by_frame(self) -> bool:
        return not self.entries or self.entries[0].frame is not None

    def poses(self) -> Array:
        """[entry, 6]."""
        if not self.entries:
            return np.zeros((0, 6))
        turns = np.array([own.turn for own in self.entries])
        if turns.shape[1] == 4:
            from scipy.spatial.transform import Rotation  # slow to import

            known = np.isfinite(turns).all(axis=1)
            if len(bad := np.flatnonzero(known & (abs(np.linalg.norm(turns, axis=1) - 1) > 0.01))):
                raise InputError(f"Line {self.entries[bad[0]].line} must have a unit quaternion.")
            turns, quaternions = np.full((len(turns), 3), nan), turns[known]
            if known.any():
                turns[known] = Rotation.from_quat(quaternions).as_euler("xyz", degrees=True, suppress_warnings=True)
        turns[np.isnan(turns).any(axis=1)] = nan
        return np.column_stack([[own.position for own in self.entries], turns])
