"""The frames from which a recording's room is learned. The command and the workers share this."""

from collections.abc import Iterator

import numpy as np

from tracking.engine import InputError, Pair, Round, Settings
from tracking.formats.recordings import Recording
from tracking.formats.recordings.camera import CameraRecording
from tracking.progress import Through, quietly

MOST_FRAMES = 600  # that are looked at, so that learning takes no longer for a long recording


def frames_to_learn_from(
    recording: Recording, settings: Settings, through: Through = quietly
) -> Iterator[Pair | Round | str] | None:
    """A `Tracker`'s `learn_from`: pairs from all through the recording, or None if no room is learned beforehand."""
    if settings.live or not (settings.learns_room and isinstance(recording, CameraRecording)):
        return None
    chosen = sample_of(len(recording))
    return (_frame(recording, index) for index in through("Choosing keyframes", chosen, len(chosen)))


def sample_of(pairs: int) -> list[int]:
    """The numbers of those that are looked at, in order."""
    # Steps by the golden ratio cannot fall in time with a motion that repeats.
    places = np.arange(MOST_FRAMES) + np.arange(MOST_FRAMES) * (5**0.5 - 1) / 2 % 1
    indices = np.unique((places * max(pairs / MOST_FRAMES, 1)).astype(int))
    return indices[indices < pairs].tolist()


def _frame(recording: CameraRecording, index: int) -> Pair | Round | str:
    try:
        return recording.log.lost.get(index) or recording.frame(index)
    except InputError as problem:
        return str(problem)
