"""Setting a time-resolved sensor up, and reading its frames. The guide and `nlos capture` share this."""

from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from hardware.protocols import HistogramStream, Reading
from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.sensors.histograms.mount import SEARCH_FROM, Mount
from tracking.engine.sensors.histograms.zone_order import Side, covered_side, covered_zones, order_of

WALL_SECONDS = 2.0
HOLD_SECONDS = 1.0  # that the card must stay, so that its way there does not count
CARD_SECONDS = 60.0  # for both sides
COVER_LEFT = "Cover the left half of the sensor's view with a card, as seen from behind it"
COVER_TOP = "Now cover the top half"


class Look(NamedTuple):
    """A frame of the set-up, for a live picture."""

    counts: Array
    prompt: str = ""
    covered: Array | None = None  # by zone


Watcher = Callable[[Look], object]  # it may raise, to end the step


def readings(sensor: HistogramStream, seconds: float = inf) -> Iterator[Reading]:
    """Those within `seconds` of the first, with their times counted from it."""
    reading = sensor.read()
    began = reading.time
    while reading.time - began < seconds:
        yield reading._replace(time=reading.time - began)
        reading = sensor.read()


def whole(frames: Iterable[Reading]) -> Iterator[tuple[Reading, Array]]:
    """Those that were not lost, each with its counts."""
    return ((reading, reading.counts) for reading in frames if not isinstance(reading.counts, str))


def find_wall(sensor: HistogramStream, watch: Watcher = lambda look: None) -> Mount:
    """In the driver's order of the zones. The sensor must have started at SEARCH_FROM."""
    frames = []
    distances = []
    for reading, counts in whole(readings(sensor, WALL_SECONDS)):
        watch(Look(counts))
        frames.append(counts)
        if reading.distances is not None:
            distances.append(reading.distances)
    if not frames:
        raise InputError(f"The sensor gave no whole frame in {WALL_SECONDS:g} s: check its cable.")
    # A median leaves out a frame with a wrong digit, and someone who passes by.
    typical = np.median(distances, axis=0) if distances else None
    return Mount.found_in(np.median(frames, axis=0).astype(float), sensor.directions, sensor.bin_width, typical)


def find_zone_order(sensor: HistogramStream, mount: Mount, watch: Watcher) -> str:
    """While the user follows each look's prompt. The sensor must have started at SEARCH_FROM."""
    left: Side | None = None
    held: Side | None = None
    since = 0.0
    for reading, counts in whole(readings(sensor, CARD_SECONDS)):
        covered = covered_zones(mount, counts)
        watch(Look(counts, COVER_TOP if left else COVER_LEFT, covered))
        side = covered_side(mount, covered)
        if side != held:
            held = side
            since = reading.time
        if not side or reading.time - since < HOLD_SECONDS:
            continue
        left = left or side
        if order := order_of(left, side):
            return order
    raise InputError(
        f"No card covered the {'top' if left else 'left'} half of the view for {HOLD_SECONDS:g} s. Hold it a hand's "
        "width in front of the sensor, with its edge across the middle."
    )


def start_searching(sensor: HistogramStream) -> None:
    sensor.start(SEARCH_FROM)


def start_tracking(sensor: HistogramStream, mount: Mount) -> None:
    """It refuses a sensor that has moved, whose poses would fit well and be wrong."""
    if (len(sensor.directions), sensor.bins) != (len(mount.peaks), mount.bins):
        raise InputError("The sensor has other zones or bins than when its wall was found: find the wall again.")
    sensor.start(mount.first_bin)
    frames = [counts for _, counts in whole(readings(sensor, 0.2))]
    if frames:
        mount.check_unmoved(np.median(frames, axis=0))
