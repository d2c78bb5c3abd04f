"""The frames from which a recording's room, or its object's shape, is learned."""

from collections.abc import Iterator

import numpy as np

from tracking.engine import InputError, Settings
from tracking.engine.frames import Frame
from tracking.formats.recordings import Recording
from tracking.progress import Through, quietly

MOST_FRAMES = 600  # that are looked at, so that learning takes no longer for a long recording


def frames_to_learn_from(
    recording: Recording, settings: Settings, through: Through = quietly
) -> Iterator[Frame | str] | None:
    """A `Tracker`'s `learn_from`: frames from all through the recording, or None if nothing is learned beforehand."""
    if settings.live or not settings.learns_room:
        return None
    chosen = sample_of(len(recording))
    return (_frame(recording, index) for index in through("Choosing keyframes", chosen, len(chosen)))


def sample_of(pairs: int) -> list[int]:
    """The numbers of those that are looked at, in order."""
    # Steps by the golden ratio cannot fall in time with a motion that repeats.
    places = np.arange(MOST_FRAMES) + np.arange(MOST_FRAMES) * (5**0.5 - 1) / 2 % 1
    indices = np.unique((places * max(pairs / MOST_FRAMES, 1)).astype(int))
    return indices[indices < pairs].tolist()


def _frame(recording: Recording, index: int) -> Frame | str:
    try:
        return recording.log.lost.get(index) or recording.frame(index)
    except InputError as problem:
        return str(problem)
