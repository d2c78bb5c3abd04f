"""A run's totals, gathered in constant memory."""

from collections import Counter
from collections.abc import Iterable
from math import hypot, sqrt
from typing import Any

from tracking.engine.pose import AXES
from tracking.formats.poses import TRUE, Row

from .loop import Result


class Summary:
    def __init__(self) -> None:
        self.frames = 0
        self.statuses: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self._solve_ms = self._worst_shift = 0.0
        self._sums, self._squares, self._counts = [0.0] * len(AXES), [0.0] * len(AXES), [0] * len(AXES)

    def add(self, result: Result) -> None:
        self.add_rows(result.rows)

    def add_rows(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if row["object"] == 0:
                self.frames += 1
                self._solve_ms += row["solve_ms"]
            self.statuses[row["status"]] += 1
            if row["reason"]:
                self.first_reasons.setdefault(row["status"], row["reason"])
            if row.get("x") is not None and "true_x" in row:
                self._compare([row[axis] - row[true] for axis, true in zip(AXES, TRUE, strict=True) if true in row])

    def as_dict(self) -> dict[str, Any]:
        """Errors are in metres and degrees, over every row that has both a pose and a truth. Unless named, RMS.

        Those of the angles are None if the truth has no angles.
        """
        figures: dict[str, Any] = {"pairs": self.frames, "statuses": dict(self.statuses)}
        if self.frames:
            figures["solve_ms"] = self._solve_ms / self.frames
        if count := self._counts[0]:
            turned = self._counts[3]
            figures |= {
                "compared": count,
                "position_error": sqrt(sum(self._squares[:3]) / count),
                "angle_error": sqrt(sum(self._squares[3:]) / turned) if turned else None,
                "worst_position_error": self._worst_shift,
                "axis_errors": [
                    sqrt(own / n) if n else None for own, n in zip(self._squares, self._counts, strict=True)
                ],
                "mean_errors": [own / n if n else None for own, n in zip(self._sums, self._counts, strict=True)],
            }
        return figures

    def _compare(self, errors: list[float]) -> None:
        errors[3:] = [(angle + 180) % 360 - 180 for angle in errors[3:]]
        for axis, error in enumerate(errors):
            self._sums[axis] += error
            self._squares[axis] += error**2
            self._counts[axis] += 1
        self._worst_shift = max(self._worst_shift, hypot(*errors[:3]))
