"""The order of names, by the values in them: `2` before `10`, `0.25` before `0.5`, `-40` before `5`, 11 pm before 1 am.

One name cannot tell a minus from a hyphen, or a fraction from a second counter. All the names together can.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

NUMBER = re.compile(r"([-+]?)([0-9]{1,30})(?:[.,p]([0-9]{1,30}))?(?:e([-+][0-9]{1,2})(?![0-9]))?")
BEFORE_A_SIGN = ("_", "=", "(", " ")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = rf"(?<![a-z])(?P<month>{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
DAY, YEAR, GAP = r"(?<!\d)(?P<day>\d\d?)(?!\d)", r"(?<!\d)(?P<year>(?:19|20)\d\d)(?!\d)", r"[-_., ]{0,2}"
NAMED_MONTH = [re.compile(GAP.join(own)) for own in ((DAY, MONTH, YEAR), (MONTH, DAY, YEAR), (YEAR, MONTH, DAY))]
YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)([-_. ])(\d\d?)\2((?:19|20)\d\d)(?!\d)")
TWELVE_HOURS = re.compile(r"(?<!\d)(\d\d?)(([-_:.])[0-5]\d\3[0-5]\d(?:[-_.,]\d+)?)[-_ ]?([ap])m(?![a-z])")
# The last in a name, as a date can look the same.
CLOCK = re.compile(r"(.*(?<!\d))(\d\d?)(?=([-_:.])[0-5]\d\3[0-5]\d(?!\d)|h[0-5]\dm|(?<=\d\d)[0-5]\d[0-5]\d(?!\d))")
EVENING, NIGHT = {22, 23}, {0, 1}


class Key(NamedTuple):
    """A name, taken apart. There is one text more than there are values."""

    texts: tuple[str, ...]
    values: tuple[tuple[Decimal | int, int], ...]  # with a second counter, as in 1.10

    def place(self) -> list[Any]:
        return [*(part for own in zip(self.texts, self.values, strict=False) for part in own), self.texts[-1]]


def keys_of(names: Sequence[str]) -> list[Key]:
    """The names are in lower case, and have no endings."""
    plain = _past_midnight(_in_24_hours(_with_year_first(_with_month_numbers(names))))
    pieces = [NUMBER.split(name) for name in plain]
    alike = defaultdict(list)
    for index, own in enumerate(pieces):
        alike[tuple(own[::5])].append(index)
    keys: dict[int, Key] = {}
    for texts, indices in alike.items():
        fields = [
            _values(before, [pieces[index][5 * place + 1 : 5 * place + 5] for index in indices])
            for place, before in enumerate(texts[:-1])
        ]
        keys |= {index: Key(texts, tuple(own[row] for own in fields)) for row, index in enumerate(indices)}
    return [keys[index] for index in range(len(names))]


def _values(before: str, numbers: list[list[str]]) -> list[tuple[Decimal | int, int]]:
    """Those of one field, from its sign, digits, fraction and exponent in each name."""
    is_signed = len({own[0] for own in numbers}) > 1 or before.endswith(BEFORE_A_SIGN)
    fractions = {own[2] for own in numbers if own[2]}
    # A number that is written as short as it can be does not end in a spare 0.
    counts_twice = len(set(map(len, fractions))) > 1 and any(len(own) > 1 and own[-1] == "0" for own in fractions)
    if counts_twice or not (fractions or any(own[3] for own in numbers)):
        return [(int(sign * is_signed + whole), int(second or 0)) for sign, whole, second, _ in numbers]
    return [
        (Decimal(f"{sign * is_signed}{whole}.{fraction or 0}e{exponent or 0}"), 0)
        for sign, whole, fraction, exponent in numbers
    ]


def _matches(pattern: re.Pattern[str], names: Sequence[str]) -> list[re.Match[str]]:
    """One in each name, or none at all."""
    found = []
    for name in names:
        if not (own := pattern.search(name)):
            return []
        found.append(own)
    return found


def _replaced(found: re.Match[str], text: str) -> str:
    return found.string[: found.start()] + text + found.string[found.end() :]


def _with_month_numbers(names: Sequence[str]) -> Sequence[str]:
    found = next(filter(None, (_matches(own, names) for own in NAMED_MONTH)), [])
    days = [f"{own['year']}{MONTHS.index(own['month']) + 1:02}{int(own['day']):02}d" for own in found]
    return [_replaced(own, day) for own, day in zip(found, days, strict=True)] or names


def _with_year_first(names: Sequence[str]) -> Sequence[str]:
    """Of day first and month first, the reading that spans fewer days is taken."""
    found, readings = _matches(YEAR_LAST, names), []
    numbers = [(int(own[1]), int(own[3])) for own in found]
    for day, month in ((0, 1), (1, 0)):
        with suppress(ValueError):
            readings.append([date(int(own[4]), two[month], two[day]) for own, two in zip(found, numbers, strict=True)])
    if not (found and readings):
        return names
    days = min(readings, key=lambda own: max(own) - min(own))
    return [_replaced(own, f"{day:%Y%m%d}d") for own, day in zip(found, days, strict=True)]


def _in_24_hours(names: Sequence[str]) -> Sequence[str]:
    found = _matches(TWELVE_HOURS, names)
    return [_replaced(own, f"{int(own[1]) % 12 + 12 * (own[4] == 'p'):02}{own[2]}") for own in found] or names


def _past_midnight(names: Sequence[str]) -> Sequence[str]:
    hours = {int(own[2]) for own in _matches(CLOCK, names)}
    if not (hours & EVENING and hours & NIGHT and hours <= EVENING | NIGHT):
        return names
    return [_replaced(own, f"{own[1]}{int(own[2]) + 24 * (int(own[2]) in NIGHT)}") for own in _matches(CLOCK, names)]
