"""The figures by which a run is judged. They cost the same for a run of any length."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.formats.poses import Row
from tracking.models import Run

SAMPLE = 400  # frames, evenly spread


@dataclass(frozen=True)
class Figures:
    """Lengths are metres. The counts and the errors are of the whole run, and the rest is of a sample."""

    statuses: Counter[str]
    position_error: float | None  # RMS, against the truth
    angle_error: float | None  # likewise, if the angles were tracked
    compared: int  # poses that have a truth
    offset: float  # the length of the mean error
    turning: float  # the RMS of the true angles, if they were not tracked
    uncertainty: float | None  # the median 1σ of the position
    within: float | None  # the share of the poses whose x, y and z are each within 3σ of the truth
    travel: float  # the RMS distance of the positions from their middle, for the object that moves most
    reasons: Counter[tuple[str, str]]  # by status and reason

    @classmethod
    def of(cls, run: Run) -> Self:
        step = -(-run.pairs // SAMPLE)
        rows = run.rows(0, -(-run.pairs // step), step) if run.pairs else []
        posed = [row for row in rows if row.get("x") is not None]
        sigmas = [np.linalg.norm(_three(row, "s")) for row in posed if row.get("sx") is not None]
        inside = [_is_within(row) for row in posed if "true_x" in row and row.get("sx") is not None]
        paths = [[_three(row) for row in posed if row["object"] == own] for own in {row["object"] for row in posed}]
        summary, turns = run.summary, run.settings.get("dof") == 6
        return cls(
            statuses=Counter(summary.get("statuses", {})),
            position_error=summary.get("position_error"),
            angle_error=summary.get("angle_error") if turns else None,
            compared=summary.get("compared", 0),
            offset=float(np.linalg.norm(summary.get("mean_errors", [0])[:3])),
            turning=0 if turns else summary.get("angle_error") or 0,
            uncertainty=float(np.median(sigmas)) if sigmas else None,
            within=sum(inside) / len(inside) if inside else None,
            travel=max((float(np.sqrt(np.var(own, axis=0).sum())) for own in paths), default=0),
            reasons=Counter((row["status"], row.get("reason") or "") for row in rows),
        )

    @property
    def ok(self) -> float:
        return self.statuses["ok"] / max(self.statuses.total(), 1)

    @property
    def poses(self) -> int:
        return self.statuses["ok"] + self.statuses["poor_fit"]

    def commonest_fault(self) -> tuple[str, str]:
        """The status other than `ok` that most rows have, and its usual reason if the sample shows one."""
        status = max(self.statuses.keys() - {"ok"}, key=lambda own: (self.statuses[own], own))
        return status, next((reason for (own, reason), _ in self.reasons.most_common() if own == status), "")


def _three(row: Row, prefix: str = "") -> list[float]:
    return [row[prefix + axis] for axis in "xyz"]


def _is_within(row: Row) -> bool:
    """An axis that is locked has no σ, and claims nothing."""
    axes = zip(_three(row), _three(row, "true_"), _three(row, "s"), strict=True)
    return all(abs(found - true) <= 3 * sigma for found, true, sigma in axes if sigma)
