"""Pairs that take several laser spots in turn, as rounds. A pair that was lost without a trace shows in the next ones:
each then looks like the last image of another spot."""

from collections.abc import Iterable

import numpy as np

from tracking.engine import InputError, Pair, Round
from tracking.engine.arrays import Array
from tracking.engine.images import downsample

from ..stacks import MISSING
from ..text import some
from .light import sampled
from .paired_stacks import PairedStack

BLOCKS = 4  # along the shorter side of a signature
CLEARLY = 2.0  # times nearer to the other spots' last images than to their own
UNUSUAL = 4.0  # times a small change from one round to the next, which is noise


class Rounds:
    """`slots` is each pair's place in the sequence of all spots of all rounds."""

    def __init__(self, pairs: PairedStack, spots: int, slots: Array) -> None:
        self._pairs, self.spots, self._slots = pairs, spots, slots
        table = np.full(-(-(slots[-1] + 1) // spots) * spots, MISSING)
        table[slots] = np.arange(len(slots))
        self.table = table.reshape(-1, spots)  # [round, spot]: the number of the pair

    @classmethod
    def counted(cls, pairs: PairedStack, spots: int) -> "Rounds":
        return cls(pairs, spots, np.arange(len(pairs)))

    @classmethod
    def by_content(cls, pairs: PairedStack, spots: int, indices: Iterable[int]) -> "Rounds":
        """`indices` are those of all the pairs, and may show the progress."""
        slots = _slots([_signature(pairs, index) for index in indices], spots)
        if len(gaps := np.flatnonzero(np.diff(slots) > 1) + 1):
            pairs.stack.warn(
                f"The spots skip a turn before pair {some(gaps.tolist())}, so a pair was lost there. The later ones "
                "go to the spots that their light shows."
            )
        return cls(pairs, spots, slots)

    def __len__(self) -> int:
        return len(self.table)

    def beginning_at(self, spot: int) -> "Rounds":
        """With the first pair as that spot's. Its round lacks the earlier ones."""
        return Rounds(self._pairs, self.spots, self._slots + spot)

    def round(self, index: int) -> Round:
        return Round(tuple(self._pair(own) for own in self.table[index].tolist()))

    def for_average(self, indices: Iterable[int]) -> Iterable[Round]:
        for numbers in self.table[list(indices)].tolist():
            pairs = self._pairs.for_average([own for own in numbers if own != MISSING])
            yield Round(tuple(self._pair(own) if own == MISSING else next(pairs) for own in numbers))

    def _pair(self, number: int) -> Pair | str:
        try:
            return "its pair was lost" if number == MISSING else self._pairs.pair(number)
        except InputError as problem:
            return str(problem)


def _signature(pairs: PairedStack, index: int) -> Array | None:
    """The rough shape of a pair's light, less what flicker can add."""
    try:
        small = [sampled(own).astype(np.float32) for own in pairs.pair(index) if own is not None]
    except InputError:
        return None
    if small[0].shape != sampled(np.empty(pairs.shape, bool)).shape:
        return None
    on, *off = (np.nan_to_num(downsample(own, max(min(own.shape) // BLOCKS, 1))).ravel() for own in small)
    light, flicker = on - sum(off), np.array([np.ones(len(on)), *off]).T
    return light - flicker @ np.linalg.lstsq(flicker, light)[0]


def _slots(signatures: list[Array | None], spots: int) -> Array:
    def apart(first: Array | None, second: Array | None) -> float:
        return np.nan if first is None or second is None else float(np.linalg.norm(first - second))

    changes = [change for both in zip(signatures, signatures[spots:], strict=False) if (change := apart(*both)) >= 0]
    usual, slot = np.quantile(changes, 0.25) if changes else np.inf, 0
    slots, latest = np.empty(len(signatures), int), dict[int, Array]()
    for index, signature in enumerate(signatures):
        if apart(signature, latest.get(slot % spots)) > UNUSUAL * usual:
            ahead = list(enumerate(signatures[index : index + spots], slot))
            # [pairs lost, pair ahead]. After a jump of the object, none of these fits.
            gaps = np.array(
                [[apart(own, latest.get((at + lost) % spots)) for at, own in ahead] for lost in range(spots)]
            )
            gaps = gaps[:, np.isfinite(gaps).all(axis=0)]
            lost = int(gaps.sum(axis=1).argmin())
            if CLEARLY * gaps[lost].sum() < gaps[0].sum() and (gaps[lost] < gaps[0]).all():
                slot += lost
        slots[index], slot = slot, slot + 1
        if signature is not None:
            latest[slots[index] % spots] = signature
    return slots
