"""The TUM trajectory format: a line of `timestamp tx ty tz qx qy qz qw` for each pose, unless a comment reorders it."""

import re
from math import isfinite

from tracking.engine import InputError

from .columns import stated_order
from .poses import Entry, Listed

FIELDS = "timestamp tx ty tz qx qy qz qw"
NAMES = FIELDS.split()[1:]
UNIT = re.compile(r"\[[^]]*]|\([^)]*\)")


def is_tum(text: str) -> bool:
    """Numbers with no header, or under one that is only a comment, counts no frames, and has no names of its own."""
    comments, first = _start(text)
    count = len(first) * _are_numbers(first)
    if count and _names_eight_columns(comments) and not (_named_places(comments) or stated_order(comments)):
        return False
    has_header = re.search(r"(?im)^.*x\b.*y\b.*z\b.*$", comments)
    return bool(count) and (not has_header or (count == 8 and not re.search(r"(?im)^[#\s]*frame\b", has_header[0])))


def read_tum(text: str) -> Listed:
    places, listed = _places(_start(text)[0]), Listed()
    for line, words in enumerate(text.split("\n"), 1):
        if cells := _cells(words):
            if len(cells) != 8 or not _are_numbers(cells):
                raise InputError(f"Line {line} must be the eight numbers {FIELDS}, or there must be a header.")
            time, *values = map(float, cells)
            x, y, z, *turn = (values[place] for place in places)
            if all(map(isfinite, (time, x, y, z))) and any(values):  # a tracker that is lost may write zeros
                listed.entries.append(Entry(line, None, time, 0.0, (x, y, z), tuple(turn)))
    return listed


def _names_eight_columns(comments: str) -> bool:
    lines = (_cells(UNIT.sub("", own).lstrip("# ")) for own in comments.lower().split("\n"))
    return any(len(own) == 8 and own[0] in ("t", "time", "timestamp") and own[1].endswith("x") for own in lines)


def _are_numbers(cells: list[str]) -> bool:
    try:
        return bool([float(own) for own in cells])
    except ValueError:
        return False


def _cells(line: str) -> list[str]:
    return line.partition("#")[0].replace(",", " ").split()


def _start(text: str) -> tuple[str, list[str]]:
    """The comments before the first line of cells, and those cells."""
    lines = text[:100_000].split("\n")
    first = next((number for number, line in enumerate(lines) if _cells(line)), len(lines))
    return "\n".join(lines[:first]), _cells("".join(lines[first : first + 1]))


def _places(comments: str) -> list[int]:
    order = stated_order(comments) or "xyzw"
    return _named_places(comments) or [0, 1, 2, *(3 + order.index(part) for part in "xyzw")]


def _named_places(comments: str) -> list[int]:
    for line in comments.lower().replace("_", "").split("\n"):
        names = [
            own if len(own) == 2 and own[0] == "q" else f"t{own[-1]}"
            for own in re.findall(r"\b(?:[tp]?[xyz]|q[wxyz])\b", line)
        ]
        if sorted(names) == sorted(NAMES):
            return [names.index(own) for own in NAMES]
    return []
