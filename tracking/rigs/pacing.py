"""Keeping a rig's pairs evenly spaced, as the tracker takes those of a round to be."""

SMOOTHING = 0.25
LONGEST_WAIT = 0.1  # seconds that count. A tracker's first frame takes far longer than the others.


class EvenPace:
    """A slow tracker holds the capture up between rounds. A `pause` between a round's pairs spreads that wait."""

    def __init__(self, spots: int) -> None:
        self._spots, self.pause = spots, 0.0

    def held_up(self, seconds: float) -> None:
        # Each of a round's pauses shortens the next wait by as much, so the two meet at the wait's share for one pair.
        self.pause += SMOOTHING * min(seconds - self.pause, LONGEST_WAIT) / self._spots
