"""What the checks have in common."""

from typing import NamedTuple

Row = tuple[list[object], bool]  # a check's cells, and whether the back ends agree


class Size(NamedTuple):
    surfels: int
    batch: int  # keyframes, starts or frames
    table: int  # poses in a cold start's table
    unknowns: int  # of the room
    poses: int  # of a walk
    seconds: float  # for which each call is timed


FULL = Size(surfels=500, batch=72, table=1536, unknowns=1200, poses=32, seconds=0.3)
