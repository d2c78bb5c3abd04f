"""The pose table: one flat row for each pair and object, the same in `poses.csv`, the database and the live feed."""

import csv
import io
from collections.abc import Iterable
from math import isnan
from typing import Any

import numpy as np

from tracking.engine import Estimate
from tracking.engine.arrays import Array
from tracking.engine.motion_filter import Motion
from tracking.engine.pose import AXES

Row = dict[str, Any]

SIGMAS = tuple(f"s{axis}" for axis in AXES)
COVARIANCES = ("cxy", "cxz", "cyz")
FILTERED = tuple(f"f{axis}" for axis in AXES)
VELOCITIES = tuple(f"v{axis}" for axis in AXES)
TRUE = tuple(f"true_{axis}" for axis in AXES)
COLUMNS = (
    *("frame", "object", "status", *AXES, *SIGMAS, *COVARIANCES),
    *("time", "scale", "misfit", "width", "height", "iterations", "solve_ms", "reason", *FILTERED, *VELOCITIES),
)
UNITS = {
    **{name: "m" if index < 3 else "deg" for own in (AXES, SIGMAS, FILTERED, TRUE) for index, name in enumerate(own)},
    **{name: "m/s" if index < 3 else "deg/s" for index, name in enumerate(VELOCITIES)},
    **dict.fromkeys(COVARIANCES, "m^2"),
    **{"time": "s", "solve_ms": "ms", "width": "m", "height": "m"},
}
BESIDE_DIAGONAL = np.array([1, 2, 8])  # where the COVARIANCES lie in a flat 6 × 6 matrix
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def pose_row(estimate: Estimate, motion: Motion | None, truth: Array | None) -> Row:
    """The columns that describe one object. Those that do not apply are left out."""
    row: Row = {"status": estimate.status.value, "reason": estimate.reason, "iterations": estimate.iterations}
    row |= {"scale": estimate.scale, "misfit": estimate.misfit}
    covariance = estimate.covariance
    groups = (
        (AXES, estimate.pose),
        (SIGMAS, estimate.sigma),
        (COVARIANCES, None if covariance is None else covariance.take(BESIDE_DIAGONAL)),
        (("width", "height"), estimate.extent),
        (FILTERED, motion.pose if motion else None),
        (VELOCITIES, motion.velocity if motion else None),
    )
    for names, values in groups:
        if values is not None:
            row.update(zip(names, values.tolist(), strict=True))
    return row if truth is None else row | true_columns(truth)


def true_columns(pose: Array) -> Row:
    """Without its angles, if those are not known."""
    return {name: value for name, value in zip(TRUE, pose.tolist(), strict=True) if not isnan(value)}


def csv_cells(row: Row, columns: tuple[str, ...] = COLUMNS) -> list[object]:
    return [f"{value:.9g}" if isinstance(value, float) else value and _inert(value) for value in map(row.get, columns)]


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def _inert(value: object) -> object:
    # A reason can quote a user's file name, which a spreadsheet must not run as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
