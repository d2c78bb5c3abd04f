"""Which way a sensor's zones count, from a card that covers the left of its view, and then the top.

No wall can show that. In a grid that is turned or mirrored, every frame fits, and every pose is turned or mirrored too.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from .mount import SEARCH_FROM, Mount

Side = tuple[int, int]  # a step to the right and one up
# Each is named for the corner that the driver takes for the top left, as it really lies, and for what the driver takes
# for rows. Its value is where the view's left and its top lie among the driver's directions.
ORDERS: dict[str, tuple[Side, Side]] = {
    "top-left-rows": ((-1, 0), (0, 1)),
    "top-right-rows": ((1, 0), (0, 1)),
    "bottom-left-rows": ((-1, 0), (0, -1)),
    "bottom-right-rows": ((1, 0), (0, -1)),
    "top-left-columns": ((0, 1), (-1, 0)),
    "top-right-columns": ((0, -1), (-1, 0)),
    "bottom-left-columns": ((0, 1), (1, 0)),
    "bottom-right-columns": ((0, -1), (1, 0)),
}
PRESUMED = "top-left-rows"
# Both are judgements.
COVERED_SHARES = (0.15, 0.8)  # of the zones
PLAINLY = 2.0  # times further to one side than up or down, or the reverse


def reordered(directions: Array, order: str) -> Array:
    """The zones' true directions, from the driver's."""
    left, top = np.array(ORDERS[order])
    return np.column_stack([-directions @ left, directions @ top])


def in_order(mount: Mount, order: str) -> Mount:
    return replace(mount, directions=reordered(mount.directions, order))


def order_of(left: Side, top: Side) -> str | None:
    """None unless the two sides are at right angles."""
    return next((name for name, sides in ORDERS.items() if sides == (left, top)), None)


def covered_zones(mount: Mount, counts: Array) -> Array:
    """Those that have lost over half of the wall's return, in a frame that begins at SEARCH_FROM."""
    bins = np.nan_to_num(mount.peaks - SEARCH_FROM).round().astype(int)
    return np.isfinite(mount.peaks) & (counts[np.arange(len(counts)), bins] < mount.heights / 2)


def covered_side(mount: Mount, covered: Array) -> Side | None:
    """Among the driver's directions. None unless plainly one side is covered."""
    if not COVERED_SHARES[0] <= covered.mean() <= COVERED_SHARES[1]:
        return None
    right, up = mount.directions[covered].mean(axis=0) - mount.directions[~covered].mean(axis=0)
    if max(abs(right), abs(up)) < max(PLAINLY * min(abs(right), abs(up)), mount.directions.std()):
        return None
    return (int(np.sign(right)), 0) if abs(right) > abs(up) else (0, int(np.sign(up)))
