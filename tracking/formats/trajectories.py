"""Poses by time: writing TUM's format, and interpolating what was read."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES

from .poses import Row
from .truth import Listed

LONGEST_GAP = 5  # usual steps. Across a longer one, as when a marker was hidden, nothing is made up.


def tum_lines(rows: list[Row]) -> str:
    """The timestamp is the pair's time, or its number where no time is known."""
    if not rows:
        return ""
    poses = np.array([[row[axis] for axis in AXES] for row in rows])
    turns = Rotation.from_euler("xyz", poses[:, 3:], degrees=True).as_quat()
    stamps = [row["frame"] if row["time"] is None else row["time"] for row in rows]
    return "".join(
        f"{stamp:.6f} {' '.join(f'{value:.9f}' for value in (*pose[:3], *turn))}\n"
        for stamp, pose, turn in zip(stamps, poses, turns, strict=True)
    )


def trajectory_of(listed: Listed, index: int = 0) -> Array:
    """[time, 7]: seconds and a pose of that object, or of the only one. A time that is repeated is skipped."""
    is_alone = len({own.object for own in listed.entries}) == 1
    rows: list[Array] = []
    for entry, pose in zip(listed.entries, listed.poses(), strict=True):
        if entry.time is None or not (is_alone or entry.object == index) or (rows and entry.time == rows[-1][0]):
            continue
        if rows and entry.time < rows[-1][0]:
            raise InputError(f"Line {entry.line} is earlier than the one before it.")
        rows.append(np.append(entry.time, pose))
    if len(rows) < 2:
        raise InputError("A trajectory needs at least two poses.")
    trajectory = np.array(rows)
    trajectory[:, 4:] = np.nan if listed.unread_angles else trajectory[:, 4:]
    return trajectory


def poses_at(trajectory: Array, times: Array) -> Array:
    """[time, 6], interpolated, with NaN where the trajectory does not reach."""
    stamps, steps = trajectory[:, 0], np.diff(trajectory[:, 0])
    within = times.clip(stamps[0], stamps[-1])
    positions = [np.interp(within, stamps, trajectory[:, axis]) for axis in (1, 2, 3)]
    turns = Rotation.from_euler("xyz", np.nan_to_num(trajectory[:, 4:]), degrees=True)
    angles = Slerp(stamps, turns)(within).as_euler("xyz", degrees=True)
    angles[np.interp(within, stamps, np.isnan(trajectory[:, 4])) > 0] = np.nan
    before = (np.searchsorted(stamps, within) - 1).clip(0)
    on_a_stamp = np.minimum(within - stamps[before], stamps[before + 1] - within) < 1e-6
    known = (np.abs(within - times) < 1e-6) & (on_a_stamp | (steps[before] <= LONGEST_GAP * np.median(steps)))
    return np.where(known[:, None], np.column_stack([*positions, angles]), np.nan)
