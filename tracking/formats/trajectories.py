"""The TUM trajectory format: a line of `timestamp tx ty tz qx qy qz qw` for each pose."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES

from .poses import Row

FIELDS = "timestamp tx ty tz qx qy qz qw"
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


def parse_tum(text: str) -> Array:
    """[line, 8], in order of time."""
    table: list[Array] = []
    for number, line in enumerate(text.splitlines(), 1):
        if cells := line.partition("#")[0].replace(",", " ").split():
            try:
                values = np.array(cells, float).reshape(8)
            except ValueError:
                raise InputError(f"Line {number} must be the eight numbers {FIELDS}.") from None
            if not np.isfinite(values).all() or abs(np.linalg.norm(values[4:]) - 1) > 0.01:
                raise InputError(f"Line {number} must be finite numbers that end in a unit quaternion: {FIELDS}.")
            if table and values[0] <= table[-1][0]:
                raise InputError(f"Line {number} is no later than the one before it.")
            table.append(values)
    if len(table) < 2:
        raise InputError("A trajectory needs at least two poses.")
    return np.array(table)


def poses_at(trajectory: Array, times: Array) -> Array:
    """[time, 6], interpolated, with NaN where the trajectory does not reach."""
    stamps, steps = trajectory[:, 0], np.diff(trajectory[:, 0])
    within = times.clip(stamps[0], stamps[-1])
    positions = [np.interp(within, stamps, trajectory[:, axis]) for axis in (1, 2, 3)]
    angles = Slerp(stamps, Rotation.from_quat(trajectory[:, 4:]))(within).as_euler("xyz", degrees=True)
    before = (np.searchsorted(stamps, within) - 1).clip(0)
    on_a_stamp = np.minimum(within - stamps[before], stamps[before + 1] - within) < 1e-6
    known = (np.abs(within - times) < 1e-6) & (on_a_stamp | (steps[before] <= LONGEST_GAP * np.median(steps)))
    return np.where(known[:, None], np.column_stack([*positions, angles]), np.nan)
