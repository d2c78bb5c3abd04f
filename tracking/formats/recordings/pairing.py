"""Which frames of a stack have the laser on, and which belong together, from their brightness alone.

The laser only adds light, so brightness steps down after an on frame and up after an off frame. Flicker, a flash or a
laser that misses once upset a step or two. A lost frame turns all later steps around. The likeliest labels, with a
price on each break in the rhythm, tell the two apart.
"""

from dataclasses import dataclass, field

import numpy as np

from tracking.engine.arrays import Array

from ..stacks import MISSING
from ..text import some

WINDOW = 15  # steps, over which the laser's light counts as steady
# Negative log likelihoods. No single step can cost more than a break, so none can cause one.
OUTLIER, BREAK, STARTS_OFF, ENDS_ON = 6.0, 9.0, 5.0, 4.0
STRONG = 3.0  # the laser's step over the flicker's, from which it can be followed as it changes
SURE = 8.0  # over the root of the number of frames: by how much steps between neighbours must exceed the others
MEDIAN_OVER_THIRD = 1.57  # for the size of a Gaussian step
FAINTEST = 0.3  # of the laser's usual step. Where there is less, the beam is blocked, and noise must not pass for it.
STRETCH, CLEAR = 5, 10.0  # steps in a row, each that many times the flicker, show a laser that blinks for a while


@dataclass(frozen=True, eq=False)
class Pairing:
    frames: Array  # [pair, (on, off)]: a frame's number in the stack, or MISSING
    alternates: bool = True  # if not, the brightness told nothing, and the frames are only counted off
    warnings: list[str] = field(default_factory=list)
    off_first: bool = False
    how: str = "on and off in turn"


def counted(numbers: Array, off_first: bool = False) -> Pairing:
    return _pairs(np.arange(len(numbers)) % 2 == off_first, numbers, alternates=False)


def pair_up(levels: Array, numbers: Array | None = None) -> Pairing:
    """`levels` is each frame's brightness, or NaN for one that cannot be read. `numbers` are theirs in the stack."""
    numbers = np.arange(len(levels)) if numbers is None else numbers
    if not (alternates(levels) or step_in_stretches(levels)):
        return counted(numbers)
    lit = _labels(levels)
    # Noise never gives the same level twice, so that is the same frame saved again.
    repeated = np.append(False, (np.diff(levels) == 0) & (lit[1:] == lit[:-1]) & (_usual_step(levels, 2) > 0))
    pairing = _pairs(lit[~repeated], numbers[~repeated], alternates=True)
    if repeated.any():
        pairing.warnings.append(f"Frame {some(numbers[repeated].tolist())} repeats the one before it, and is left out.")
    return pairing


def alternates(levels: Array) -> bool:
    """Whether neighbours differ clearly more than frames that are two apart."""
    return bool(_usual_step(levels, 1) > (1 + SURE / np.sqrt(max(len(levels), 1))) * _usual_step(levels, 2))


def _usual_step(levels: Array, lag: int) -> float:
    """The median. Two apart, it is judged from the smaller steps, as the on frames' half jumps with the object."""
    steps = abs(levels[lag:] - levels[:-lag])
    if not len(steps := steps[np.isfinite(steps)]):
        return np.nan
    share, factor = (1 / 2, 1.0) if lag == 1 else (1 / 3, MEDIAN_OVER_THIRD)
    return factor * float(np.quantile(steps, share, method="lower"))


def step_in_stretches(levels: Array) -> float:
    """The laser's usual step where it blinks beyond doubt, as it does until it fails. 0 if it never does."""
    if len(steps := np.diff(levels)) < STRETCH:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(steps * (-1) ** np.arange(len(steps)), STRETCH)
    least = np.maximum(windows.min(axis=1), -windows.max(axis=1))
    # A moving object can make a zigzag too, but every other frame of that is not as dark as the others.
    beside = np.lib.stride_tricks.sliding_window_view(abs(levels[2:] - levels[:-2]), STRETCH - 1)
    steady = np.minimum(beside[:, ::2].max(axis=1), beside[:, 1::2].max(axis=1))
    clear = least > CLEAR * np.maximum(steady, _usual_step(levels, 2))
    return float(np.median(least[clear])) if clear.any() else 0.0


def _labels(levels: Array) -> Array:
    """True for each frame in the place of an on frame, by Viterbi's algorithm."""
    steps, in_turn = np.diff(levels), np.arange(len(levels)) % 2 == 0
    if ((steps < 0) == in_turn[:-1]).all():
        return in_turn
    from scipy.ndimage import median_filter  # slow to import, and a clean stack never needs it

    usual, flicker = _usual_step(levels, 1), _usual_step(levels, 2)
    usual = stretches if (stretches := step_in_stretches(levels)) > STRONG * usual else usual
    sizes = np.nan_to_num(abs(steps), nan=usual)
    local = median_filter(sizes, WINDOW, mode="mirror") if usual > STRONG * flicker else usual
    laser = np.sqrt(np.maximum(np.square(local) - flicker**2, (FAINTEST * usual) ** 2))
    # Each frame is in two steps, which doubles the variance that the median stands for.
    variance = np.maximum(2 * (1.48 * flicker) ** 2, np.maximum(0.2 * laser, 1e-6 * usual) ** 2) + 1e-300
    steps = np.clip(steps, -laser, laser) if usual > STRONG * flicker else steps
    down, up, level = (
        np.nan_to_num(np.minimum((steps - expected) ** 2 / (2 * variance), OUTLIER)) for expected in (-laser, laser, 0)
    )
    broke = np.zeros((len(levels), 2), bool)  # [frame, off or on]: whether the best way there repeats a label
    off, on = STARTS_OFF, 0.0
    for index in range(len(steps)):
        to_off, to_on, stay = on + down[index], off + up[index], level[index] + BREAK
        broke[index + 1] = off + stay < to_off, on + stay < to_on
        off, on = min(to_off, off + stay), min(to_on, on + stay)
    lit = np.empty(len(levels), bool)
    lit[-1] = on + ENDS_ON < off
    for index in range(len(levels) - 1, 0, -1):
        lit[index - 1] = lit[index] == broke[index, int(lit[index])]
    return lit


def _pairs(lit: Array, numbers: Array, alternates: bool) -> Pairing:
    """A pair that has lost a frame keeps its place, so that the later ones keep their numbers."""
    warnings = []
    off_first = bool(not lit[0] and lit[-1])
    if not (off_first or lit[0]):
        lit, numbers = lit[1:], numbers[1:]
        warnings.append("It starts with an off frame, which is left out. Pairs are counted from the first on frame.")
    leads = lit != off_first
    if len(leads) and leads[-1]:
        warnings.append(f"It ends on an odd frame, number {numbers[-1]}, which has no partner and is left out.")
        leads, numbers = leads[:-1], numbers[:-1]
    starts = np.flatnonzero(leads | ~np.append(False, leads[:-1])[: len(leads)])
    followed = leads & ~np.append(leads[1:], True)[: len(leads)]
    first = np.where(leads, numbers, MISSING)[starts]
    second = np.where(followed, np.roll(numbers, -1), np.where(leads, MISSING, numbers))[starts]
    frames = np.column_stack([second, first] if off_first else [first, second])
    if len(broken := np.flatnonzero((frames == MISSING).any(axis=1))):
        warnings.append(
            f"A frame is lost from pair {some(broken.tolist())}, which gets no pose. The others are paired by their "
            "brightness."
        )
    return Pairing(frames, alternates, warnings, off_first)
