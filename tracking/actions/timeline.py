"""Where in a run the poses are not ok."""

from typing import Any, NamedTuple

from django.db.models import Count, F, Min

from tracking.engine import Status
from tracking.models import Run

from .access import load

MOST_BINS, MOST_FRAMES = 1024, 65_536  # in one answer. A long run takes several, so that none holds up the database.


class Flagged(NamedTuple):
    """One object's poses of one status, within one bin."""

    object: int
    status: str
    first: int  # the frame of the earliest
    poses: int


def flagged_poses(user: Any, pk: int, first: int, bins: int, step: int) -> tuple[list[Flagged], int]:
    """In bins of `step` frames from `first`, and the frame at which the answer ends. Every pose counts."""
    run, step = load(user, Run, pk), min(max(step, 1), MOST_FRAMES)
    end = min(first + min(bins, MOST_BINS, MOST_FRAMES // step) * step, run.pairs)
    if end <= first:
        return [], end
    poses = run.poses.filter(frame__gte=first, frame__lt=end).exclude(status=Status.OK)
    groups = poses.values("object", "status", bin=(F("frame") - first) / step)
    found = groups.annotate(first=Min("frame"), poses=Count("pk")).order_by("first", "object")
    return [Flagged(*own) for own in found.values_list(*Flagged._fields)], end
