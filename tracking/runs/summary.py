"""A run's totals, gathered in constant memory."""

from collections import Counter
from math import dist, sqrt
from typing import Any

from tracking.engine.pose import AXES
from tracking.formats.poses import TRUE

from .loop import Result


class Summary:
    def __init__(self) -> None:
        self.pairs = 0
        self.statuses: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self._solve_ms = self._shift_squares = self._turn_squares = 0.0
        self._compared = 0

    def add(self, result: Result) -> None:
        self.pairs += 1
        self._solve_ms += result.rows[0]["solve_ms"]
        for row in result.rows:
            self.statuses[row["status"]] += 1
            if row["reason"]:
                self.first_reasons.setdefault(row["status"], row["reason"])
            if "x" in row and "true_x" in row:
                found, true = [row[axis] for axis in AXES], [row[axis] for axis in TRUE]
                self._shift_squares += dist(found[:3], true[:3]) ** 2
                self._turn_squares += sum(
                    ((a - b + 180) % 360 - 180) ** 2 for a, b in zip(found[3:], true[3:], strict=True)
                )
                self._compared += 1

    def as_dict(self) -> dict[str, Any]:
        """Errors are RMS, in metres and degrees, over every row that has both a pose and a truth."""
        figures: dict[str, Any] = {"pairs": self.pairs, "statuses": dict(self.statuses)}
        if self.pairs:
            figures["solve_ms"] = self._solve_ms / self.pairs
        if self._compared:
            figures["position_error"] = sqrt(self._shift_squares / self._compared)
            figures["angle_error"] = sqrt(self._turn_squares / self._compared)
        return figures
