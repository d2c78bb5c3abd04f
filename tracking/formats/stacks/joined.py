"""Several files, or several arrays of one file, as one stack in the order of their names."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..text import some
from .base import MISSING, Order, Stack, Wanted
from .sides import LASER_WORD, laser_labels, lowered, orders_by_name
from .sorting import Key, keys_of

FEW_PARTS = 16  # of more, with one frame in the first, each is taken to hold one without being opened
MOST_WARNINGS = 5  # not the same one for each of a thousand files


class Joined(Stack):
    """`stems` are the parts' names without endings. `refusal` and `doubt` hold unless they prove to be on and off."""

    def __init__(
        self,
        name: str,
        stems: Mapping[str, str],
        open_part: Callable[[str], Stack],
        wanted: Wanted,
        refusal: str = "",
        doubt: str = "",
    ) -> None:
        super().__init__(name)
        self._open_part, self._refusal, self._doubt = open_part, refusal, doubt
        self._current: tuple[str, Stack] | None = None
        self._own_orders: dict[str, Order] = {}
        self.resources.callback(self._close_current)
        with self._opening("It cannot be read"):
            self._names, keys, labels = _sorted(self._without_strays({key: lowered(own) for key, own in stems.items()}))
            self.parts = self._names
            one_each = len(self._names) > FEW_PARTS and self._frames_in(self._names[0]) == 1
            found = [1 if one_each else self._frames_in(own) for own in self._names]
            self._counts = np.maximum(found, 1)  # one that cannot be opened keeps a place, as a frame that is lost
            self._ends = self._counts.cumsum()
            if self._counts.max() > 1 and 0 in found[:-1]:
                self.warn(f"{self._names[found.index(0)]} cannot be read, so all later frames have lost their numbers.")
            self._check_names(keys, labels)
            self._keep_whole_frames(int(self._ends[-1]))
            self.orders = [*self._orders_of_parts()] or [*orders_by_name(self._names, keys, labels, self._counts)]
            if not (wanted.blinks and self.orders):
                self.take_as_one_series()

    def take_as_one_series(self) -> None:
        if self._refusal:
            raise InputError(self._refusal)
        if self._doubt and not any(own.on_first for own in self.orders):
            self.warn(self._doubt)

    def _without_strays(self, stems: dict[str, str]) -> dict[str, str]:
        numbered = {name: stem for name, stem in stems.items() if any(map(str.isdigit, stem.rpartition("/")[2]))}
        if len(numbered) <= max(len(stems) / 2, 1):
            return stems
        plain = sorted(stems.keys() - numbered.keys())
        if strays := [name for name in plain if not self._is_first_part(name, stems[name], numbered)]:
            self.warn(f"{some(strays)} has no number in its name, unlike the frames, and is left out.")
        return {name: stem for name, stem in stems.items() if name not in strays}

    def _is_first_part(self, name: str, stem: str, numbered: dict[str, str]) -> bool:
        """Programs that split a stack, or that never overwrite a file, start to number at the second."""
        later = [other for other, own in numbered.items() if own.startswith(stem)]
        if not later or not (frames := self._frames_in(name)) or (frames > 1) != (self._frames_in(min(later)) > 1):
            return False
        counts_from_0 = any(not numbered[own].removeprefix(stem).strip("-_ ()0") for own in later)
        return frames > 1 or (len(numbered) % 2 == 1 and not counts_from_0)

    def _check_names(self, keys: list[Key], labels: list[bool] | None) -> None:
        examples = dict(zip((key.texts for key in reversed(keys)), reversed(self._names), strict=True))
        is_first_unnumbered = (
            len(examples) == 2 and not keys[0].values and keys[1].texts[0].startswith(keys[0].texts[0])
        )
        if len(examples) > 1 + is_first_unnumbered:
            first, second = sorted(examples.values())[:2]
            self._doubt = f"Its frames are named in several ways, as {first} and {second} are. Move away any others."
        if labels and (off := int(self._counts[labels].sum())) != (on := int(self._ends[-1]) - off):
            self.pairing_hint = f"By their names, {on} of its frames are on and {off} are off: they must go in pairs."
        if gap := _first_gap(keys):
            self.warn(f"The numbers in its names jump from {gap[0]} to {gap[1]}: check that none was left behind.")

    def _orders_of_parts(self) -> list[Order]:
        """Where each part has its own on and off frames."""
        if self._own_orders.keys() != set(self._names):
            return []
        orders, starts = [self._own_orders[name] for name in self._names], self._ends - self._counts
        shifted = [
            np.where(own.numbers == MISSING, MISSING, own.numbers + start)
            for own, start in zip(orders, starts, strict=True)
        ]
        return [orders[0]._replace(numbers=np.concatenate(shifted))]

    def _frames_in(self, name: str) -> int:
        try:
            return len(self._part(name))
        except InputError:
            return 0

    def _part(self, name: str) -> Stack:
        if not self._current or self._current[0] != name:
            self._close_current()
            self._current = name, (part := self._open_part(name))
            self.may_be_transposed, self.how = part.may_be_transposed, self.how or part.how
            self._own_orders |= {name: part.orders[0]} if part.orders else {}
            self.curve = self.curve or part.curve
            self._check_geometry(part)
            for warning in part.warnings[: max(MOST_WARNINGS - len(self.warnings), 0)]:
                # What holds for one file of many usually holds for all, and is said once.
                if not any(own.endswith(warning.removeprefix(part.name)) for own in self.warnings):
                    self.warn(warning.removeprefix(f"{self.name}: "))
        return self._current[1]

    def _check_geometry(self, part: Stack) -> None:
        self.geometry = first = self.geometry or part.geometry
        for key, value in (part.geometry or {}).items():
            if first and not _agree(value, first[key]):
                self._close_current()
                raise InputError(f"{part.name} differs from the first file in its {key}: move it elsewhere.")

    def _read(self, index: int) -> Array:
        part = self._part(self._names[own := int(self._ends.searchsorted(index, "right"))])
        if len(part) != self._counts[own]:
            self.warn(
                complaint := f"{self._names[own]} has {len(part)} frames, but the first has one: move it elsewhere."
            )
            raise InputError(complaint)
        return part.frame(index - int(self._ends[own]) + len(part))

    def _close_current(self) -> None:
        if self._current:
            with closing(self._current[1]):
                self._current = None


def _sorted(stems: dict[str, str]) -> tuple[list[str], list[Key], list[bool] | None]:
    """`2` comes before `10`, and `on_2` before `off_2`."""
    if twice := [stem for stem, count in Counter(stems.values()).items() if count > 1]:
        raise InputError(f"It has two files named {twice[0]}, with different endings: keep one set of frames.")
    names, labels = list(stems), laser_labels(list(stems.values()))
    keys = keys_of([LASER_WORD.sub("", own) if labels else own for own in stems.values()])
    order = sorted(range(len(names)), key=lambda own: (keys[own].place(), labels and labels[own], names[own]))
    return [names[own] for own in order], [keys[own] for own in order], labels and [labels[own] for own in order]


def _first_gap(keys: list[Key]) -> tuple[Any, Any] | None:
    """In the one counter that runs through the names. A clock has several fields that change, and steps as it likes."""
    fields = zip(*(key.values for key in keys if len(key.values) == len(keys[-1].values)), strict=True)
    changing = [own for own in ([*dict.fromkeys(value for value, _ in field)] for field in fields) if len(own) > 1]
    counters = [own for own in changing if len(own) > 2] or changing
    if len(counters) != 1 or not all(isinstance(own, int) for own in counters[0]) or sorted(counters[0]) != counters[0]:
        return None
    gaps = [(before, after) for before, after in pairwise(counters[0]) if after - before > 1]
    is_a_short_split = len(gaps) == 1 and counters[0][0] <= 2 and gaps[0][1] - gaps[0][0] == 2
    return gaps[0] if gaps and (len(gaps) <= len(keys) / 5 or is_a_short_split) else None


def _agree(one: Any, other: Any) -> bool:
    if one is None or other is None or np.shape(one) != np.shape(other):
        return one is other
    return bool(abs(one - other).max() <= 1e-5 * abs(other).max() if np.ndim(one) else abs(one / other - 1) < 1e-5)
