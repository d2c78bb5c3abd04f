"""What names and axes suggest about which frames have the laser on. The frames' light has the last word."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest
from math import prod

import numpy as np

from tracking.engine.arrays import Array

from .base import MISSING, Order
from .sorting import Key

LASER_WORD = re.compile(r"(?:(?<![a-z])|(?<=laser))(on|off)(?![a-z])")
CAMEL_WORD = re.compile(r"(?<=[a-z])(?=(?:On|Off|ON|OFF)(?![a-z]))")
MOSTLY = 0.8


def lowered(name: str) -> str:
    """`img_on` for `imgOn`."""
    return CAMEL_WORD.sub("_", name).lower()


def laser_labels(names: Sequence[str]) -> list[bool] | None:
    """True for off, if all the names say on or off. In `lamp_off_laser_on`, the word that changes counts."""
    words = [tuple(LASER_WORD.findall(name)) for name in names]
    if not all(words) or len(kinds := set(words)) != 2:
        return None
    changing = [place for place, (one, other) in enumerate(zip(*kinds, strict=False)) if one != other]
    return [own[changing[0]] == "off" for own in words] if changing else None


def orders_by_name(
    names: Sequence[str], keys: Sequence[Key], labels: Sequence[bool] | None, counts: Array
) -> Iterator[Order]:
    """The parts are in their stack's order, and hold `counts` frames each."""
    if labels and counts.max() == 1 and (numbers := _matched_by_number(keys, labels)) is not None:
        yield Order(numbers, f"the names {names[labels.index(False)]} and {names[labels.index(True)]}", on_first=True)
        return
    if labels and counts.max() == 1 and sum(one != other for one, other in pairwise(labels)) > MOSTLY * len(labels):
        return  # a counter or a clock runs through both
    for split in [labels] if labels else _splits(keys):
        is_second = np.repeat(split, counts)
        if 2 * is_second.sum() == len(is_second):
            numbers = np.column_stack([np.flatnonzero(~is_second), np.flatnonzero(is_second)]).ravel()
            source = f"the names {names[split.index(False)]} and {names[split.index(True)]}"
            yield Order(numbers, source, on_first=bool(labels))


def orders_by_axis(sizes: Sequence[int]) -> Iterator[Order]:
    """For frames that are stored along axes of these sizes, the fastest last."""
    for axis in (own for own, size in enumerate(sizes[:-1]) if size == 2):
        yield Order(np.moveaxis(np.arange(prod(sizes)).reshape(sizes), axis, -1).ravel(), "its axis of two")


def _matched_by_number(keys: Sequence[Key], labels: Sequence[bool]) -> Array | None:
    """Where `on_5` and `off_5` belong together, a missing file leaves its place open."""
    on, off = (
        {key.values: index for index, (key, label) in enumerate(zip(keys, labels, strict=True)) if label == side}
        for side in (False, True)
    )
    if len(on) + len(off) < len(keys) or len(on.keys() & off.keys()) < MOSTLY * max(len(on), len(off)):
        return None
    numbers = [side.get(values, MISSING) for values in sorted(on.keys() | off.keys()) for side in (on, off)]
    return np.array(numbers[:-1] if numbers[-1] == MISSING else numbers)


def _splits(keys: Sequence[Key]) -> Iterator[list[bool]]:
    """Into two kinds of name, or by a number that takes two values, as a channel's does."""
    texts = [key.texts for key in keys]
    for field in [texts] if len(set(texts)) > 1 else zip_longest(*(key.values for key in keys)):
        if len(set(field)) == 2:
            yield [own != field[0] for own in field]
