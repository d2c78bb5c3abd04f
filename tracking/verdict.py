"""What a result's page opens with: how good the result is, what limits it, and what to do next."""

from dataclasses import dataclass
from enum import StrEnum

# An error is judged as a share of the volume's distance from the wall, with which it grows. At 0.65 m these are 2 and
# 6.5 cm: a learned room should stay within the first, and one that is not learned mostly within the second.
GOOD_SHARE, FAIR_SHARE = 0.03, 0.10
GOOD_DEGREES, FAIR_DEGREES = 10.0, 25.0
WORSE = 1.1  # times another figure. Less is within what another start of the fit changes.
WELL_COVERED = 0.5  # of the volume, for a learned room
ENDINGS = {"failed": "failed", "interrupted": "was interrupted", "stopped": "was stopped"}


class Grade(StrEnum):
    """From the best to the worst."""

    GOOD = "good"
    UNCHECKED = "unchecked"  # nothing speaks against it, and nothing was there to check it against
    FAIR = "fair"
    POOR = "poor"
    NOTHING = "nothing"  # there is no result to judge

    @property
    def label(self) -> str:
        return "No result" if self is Grade.NOTHING else self.capitalize()

    @property
    def is_usable(self) -> bool:
        return self not in (Grade.POOR, Grade.NOTHING)


@dataclass(frozen=True)
class Step:
    """A button. With `post` it does the thing at once, and otherwise it leads to the page where that is done."""

    label: str
    address: str
    post: bool = False
    fields: tuple[tuple[str, str], ...] = ()  # that are posted


@dataclass(frozen=True)
class Verdict:
    grade: Grade
    result: str  # whole sentences, as is the limit
    limit: str = ""
    step: Step | None = None


def worst(*grades: Grade) -> Grade:
    return max(grades, key=list(Grade).index)


def graded(value: float, good: float, fair: float) -> Grade:
    """For a figure of which less is better."""
    return Grade.GOOD if value <= good else Grade.FAIR if value <= fair else Grade.POOR


def grade_position(error: float, distance: float) -> Grade:
    return graded(error, GOOD_SHARE * distance, FAIR_SHARE * distance)


def grade_angle(degrees: float) -> Grade:
    return graded(degrees, GOOD_DEGREES, FAIR_DEGREES)


def length(metres: float) -> str:
    """With the two digits that such a figure is good for."""
    value, unit = (1000 * metres, "mm") if metres < 0.00095 else (100 * metres, "cm")
    return f"{value:.0f} {unit}" if value >= 9.95 else f"{value:.2g} {unit}" if value < 0.95 else f"{value:.1f} {unit}"


def share(part: float) -> str:
    """It is never rounded to all or to none."""
    return f"{min(max(part, 0.01), 0.99) if 0 < part < 1 else part:.0%}"
