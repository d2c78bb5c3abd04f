"""A stack, read as pairs. One that is left out keeps its place, so that the later ones keep their numbers."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from tracking.engine import InputError, Pair
from tracking.engine.arrays import Array

from ..stacks import MISSING, Stack
from ..text import some
from .blinking import ENOUGH_TO_JUDGE
from .light import PAIRS_SEEN, SAMPLE, Look, Survey, like_first, pattern, sampled
from .pairing import Pairing

WHOLE, BLANK, UNLIT, CLIPPED, UNSTEADY = range(5)
FAULTS = {BLANK: "blank", UNLIT: "without the laser's light", CLIPPED: "clipped", UNSTEADY: "not steady"}
REASONS = {
    BLANK: "it is blank",
    UNLIT: "the laser's light is missing",
    CLIPPED: "most of its pixels are clipped",
    UNSTEADY: "its light differs from that of the others",
}
MOST_CLIPPED = 0.75  # of a frame. The tracker masks fewer.
MORE_CLIPPED = 0.05  # than the others of an average, from which a pixel that clips once is lost
BRIGHT, DIM = 10.0, 4.0  # the laser's light over the flicker
SHAPED = 1.5  # times the pattern between two off frames


def first_readable(stack: Stack) -> Array:
    for index in range(min(len(stack), ENOUGH_TO_JUDGE)):
        try:
            return stack.frame(index)
        except InputError:
            continue
    return stack.frame(0)


class PairedStack:
    """With no `survey`, the pairs are taken as they are. `reopen` gives the same stack again."""

    def __init__(self, stack: Stack, reopen: Callable[[], Stack], pairing: Pairing, survey: Survey | None) -> None:
        self.stack, self.pairing, self._first = stack, pairing, first_readable(stack)
        self.shape, self.is_difference = self._first.shape, pairing.frames.shape[1] == 1
        self.gain = 1.0  # brings it to the scale of another stack
        self._survey = survey and survey.taken(pairing.frames)
        self._faults = np.zeros(len(self), np.int8)
        self._off_stack = stack
        if (abs(np.diff(pairing.frames[(pairing.frames != MISSING).all(axis=1)])) > 1).any():
            # Some formats are slow to go back and forth in.
            self._off_stack = reopen()
            stack.resources.callback(self._off_stack.close)
        for warning in pairing.warnings:
            stack.warn(warning)
        if self._survey:
            self._find_faults(self._survey)

    def __len__(self) -> int:
        return len(self.pairing.frames)

    def pair(self, index: int) -> Pair:
        if MISSING in (numbers := self.pairing.frames[index].tolist()):
            raise InputError(f"its {'on' if numbers[0] == MISSING else 'off'} frame was lost")
        if fault := int(self._faults[index]):
            raise InputError(REASONS[fault])
        read = (lambda own, number: like_first(own, number, self._first)) if self._survey else Stack.frame
        frames = [read(own, number) for own, number in zip((self.stack, self._off_stack), numbers, strict=False)]
        return Pair(*(frames if self.gain == 1 else [own * np.float32(self.gain) for own in frames]))

    def leave_out(self, indices: Array, fault: int) -> None:
        if len(indices := indices[self._faults[indices] == WHOLE]):
            self._faults[indices] = fault
            count = f"{len(indices)} of its {len(self)} pairs {'is' if len(indices) == 1 else 'are'}"
            self.stack.warn(f"{count} {FAULTS[fault]}, and left out: number {some(indices.tolist())}.")

    def leave_out_more_clipped(self, indices: Sequence[int]) -> None:
        """Of pairs that are to be averaged, those that clip far more than most of the others."""
        if len(clipped := self.clipped[list(indices)]):
            # One spot of four may clip in all its pairs.
            spoiling = clipped > np.quantile(clipped, 0.85, method="higher") + MORE_CLIPPED
            self.leave_out(np.array(indices)[spoiling], CLIPPED)

    def for_average(self, indices: Sequence[int]) -> Iterator[Pair | str]:
        """Each pair, or why it is left out."""
        self.leave_out_more_clipped(indices)
        for index in indices:
            try:
                yield self.pair(index)
            except InputError as problem:
                if not (self._faults[index] or MISSING in self.pairing.frames[index]):
                    cause = str(problem).removeprefix(f"{self.stack.name}: ")
                    self.stack.warn(f"A pair is left out of its average. {cause}")
                yield str(problem)

    def leave_out_unlit_differences(self) -> None:
        """Only for a background. Frames may have had that taken off, which leaves nothing when the object is away."""
        if len(lights := self.lights[np.isfinite(self.lights)]) > 1:
            self._leave_out_unlit(self.lights < 0.1 * np.quantile(lights, 0.9))

    @property
    def lights(self) -> Array:
        """Each pair's mean of on minus off, or NaN if it is left out."""
        if not self._survey:
            return np.full(len(self), np.nan)
        levels = self._survey.levels
        return self.gain * np.where(self._faults, np.nan, levels[:, 0] - (0 if self.is_difference else levels[:, 1]))

    @property
    def flicker(self) -> float:
        """What the room's light adds to that, as a standard deviation."""
        if not self._survey or self.is_difference:
            return 0.0
        steps = abs(np.diff(np.where(self._faults, np.nan, self._survey.levels[:, 1])))
        return self.gain * 1.48 * float(np.median(steps)) if len(steps := steps[np.isfinite(steps)]) else 0.0

    @cached_property
    def clipped(self) -> Array:
        """The share of each pair's pixels."""
        return self._survey.clipped.max(axis=1) if self._survey and not self.is_difference else np.zeros(len(self))

    @property
    def left_out(self) -> dict[str, int]:
        """How many pairs, for each cause."""
        counts = Counter({FAULTS[fault]: int((self._faults == fault).sum()) for fault in FAULTS})
        counts["lost or unreadable"] = (
            int((np.isnan(self.lights) & (self._faults == WHOLE)).sum()) if self._survey else 0
        )
        return dict(+counts)

    def first_pairs(self, indices: Iterable[int] | None = None, count: int = PAIRS_SEEN) -> Iterator[Pair]:
        """The first that are whole."""

        def whole() -> Iterator[Pair]:
            for index in range(len(self)) if indices is None else indices:
                try:
                    pair = self.pair(index)
                except InputError:
                    continue
                if all(own is None or own.shape == self.shape for own in pair):
                    yield pair

        return islice(whole(), count)

    def look(self, indices: Iterable[int] | None = None) -> Look | None:
        small = [
            Pair(*(sampled(own, 2 * SAMPLE).copy() for own in pair if own is not None))
            for pair in self.first_pairs(indices)
        ]
        return Look.of(small) if small else None

    def _find_faults(self, survey: Survey) -> None:
        flat = survey.at_peak == 1
        # Made-up data may have black as every off frame.
        is_blank = flat[:, 0] | (flat[:, -1] & (flat[~flat[:, 0], -1].sum() < (~flat[:, 0]).sum() / 2))
        self.leave_out(np.flatnonzero(self.clipped > MOST_CLIPPED), CLIPPED)
        self.leave_out(np.flatnonzero(is_blank & ~(flat[:, 0].all() and self.is_difference)), BLANK)
        if self.is_difference:
            return
        lights, flicker = self.lights, self.flicker
        if (bright := lights > BRIGHT * flicker).sum() > max(len(self) / 20, 1):
            usual = np.median(lights[bright])
            self._leave_out_unlit(lights < max(min(DIM * flicker, 0.2 * usual), 0.03 * usual))

    def _leave_out_unlit(self, is_dim: Array) -> None:
        """A weak spot may be as dim as the flicker, but its light has a shape."""
        if not is_dim.any():
            return
        offs = [sampled(own.off, 2 * SAMPLE).copy() for own in self.first_pairs() if own.off is not None]
        # A sensor's rows and two lamps leave a little shape in any difference.
        least = SHAPED * max(float(np.median([pattern(*two) for two in pairwise(offs)] or 1)), 1)
        unlit = []
        for index in np.flatnonzero(is_dim).tolist():
            on, off = (own if own is None else sampled(own, 2 * SAMPLE) for own in self.pair(index))
            assert on is not None
            unlit += [index] * (pattern(on, np.zeros_like(on) if off is None else off) <= least)
        self.leave_out(np.array(unlit, int), UNLIT)
