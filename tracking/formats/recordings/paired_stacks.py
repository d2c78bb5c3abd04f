"""A stack, read as pairs."""

from collections.abc import Iterable, Iterator

import numpy as np

from tracking.engine import InputError, Pair
from tracking.engine.arrays import Array

from ..stacks import Stack
from .pairing import MISSING, Pairing, alternates, brightness, counted, pair_up

ENOUGH_TO_JUDGE = 16  # frames
OTHER_SCALE = 4.0  # times as bright


class PairedStack:
    def __init__(self, stack: Stack, is_difference: bool, survey: Iterable[int] | None) -> None:
        """`survey` gives the number of every frame, to pair them by brightness. With none, they are counted off."""
        self.stack, self._is_difference, self._is_surveyed = stack, is_difference, survey is not None
        self._first = self._first_readable()
        self.shape = self._first.shape
        if is_difference:
            self._pairing = Pairing(np.arange(len(stack))[:, None])
        else:
            self._pairing = counted(len(stack)) if survey is None else pair_up(self._levels(survey))
        if not len(self):
            raise InputError(
                f"{stack.name}: It has no on frame with an off frame to pair it with. If its frames are on minus off "
                "already, choose difference frames."
            )
        for warning in self._pairing.warnings:
            stack.warn(warning)

    def __len__(self) -> int:
        return len(self._pairing.frames)

    def pair(self, index: int) -> Pair:
        numbers = self._pairing.frames[index].tolist()
        if MISSING in numbers:
            raise InputError(f"its {'on' if numbers[0] == MISSING else 'off'} frame was lost")
        return Pair(*map(self._frame, numbers))

    def whole_pairs(self, indices: Iterable[int]) -> Iterator[Pair]:
        for index in indices:
            if MISSING not in self._pairing.frames[index]:
                try:
                    yield self.pair(index)
                except InputError as problem:
                    self.stack.warn(
                        f"A pair is left out of its average. {str(problem).removeprefix(self.stack.name + ': ')}"
                    )

    def check_kind(self) -> None:
        """Warn if it does not look like what the user said that it is."""
        if not self._is_surveyed or len(self.stack) < (4 if self._is_difference else ENOUGH_TO_JUDGE):
            return
        if self._is_difference and alternates(self._levels(range(min(len(self.stack), 2 * ENOUGH_TO_JUDGE)))):
            self.stack.warn("Its frames are bright and dark in turn. If they are on and off, choose pairs of frames.")
        elif not self._pairing.alternates:
            self.stack.warn(
                "Its frames are not clearly bright and dark in turn, so they are paired by counting. Check their "
                "order and the laser. If they are on minus off already, choose difference frames."
            )

    def check_like(self, other: "PairedStack") -> None:
        """Warn if the two were saved on different scales, as 8-bit video and 16-bit TIFF are."""
        low, high = sorted(abs(brightness(own._first)) for own in (self, other))
        if self._first.dtype != other._first.dtype and high > OTHER_SCALE * low and not self._is_difference:
            self.stack.warn(f"Its counts are on another scale than those of {other.stack.name}: save both alike.")

    def _frame(self, index: int) -> Array:
        frame = self.stack.frame(index)
        if self._is_surveyed and (frame.itemsize == 1) != (self._first.itemsize == 1):
            bits = [8 * own.itemsize for own in (frame, self._first)]
            raise InputError(f"{self.stack.name}: Frame {index} has {bits[0]} bits, but the first has {bits[1]}.")
        return frame

    def _first_readable(self) -> Array:
        for index in range(min(len(self.stack), ENOUGH_TO_JUDGE)):
            try:
                return self.stack.frame(index)
            except InputError:
                continue
        return self.stack.frame(0)

    def _levels(self, indices: Iterable[int]) -> Array:
        return np.fromiter(map(self._level, indices), float)

    def _level(self, index: int) -> float:
        try:
            frame = self._frame(index)
        except InputError:  # its pair says why
            return np.nan
        return brightness(frame) if frame.shape == self.shape else np.nan
