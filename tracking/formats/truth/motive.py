"""The CSV export of OptiTrack's Motive. Lines above the header say whose each column is, and what it holds."""

import csv
import re
from itertools import islice, pairwise
from math import isfinite, nan

from tracking.engine import InputError

from ..tables import LONGEST_TITLE
from .columns import LENGTHS
from .poses import UNKNOWN, Entry, Listed

Body = dict[str, int]  # the places of its `position x` and the like
FIRST_LINE = re.compile(r"^\s*format version[,;\t]", re.MULTILINE)
ONE_BODY = ["x", "y", "z", "w", "x", "y", "z"]


def is_motive(text: str) -> bool:
    start = text[:100_000].lower().replace('"', "")
    return bool(FIRST_LINE.search(start[:200])) or f"),{','.join(ONE_BODY)}" in start.partition("\n")[0]


def read_motive(text: str) -> Listed:
    """Its rigid bodies are the objects, in their order."""
    rows = enumerate(csv.reader(text.split("\n"), delimiter=max(",;\t", key=text[:300].count)), 1)
    above: list[list[str]] = []
    try:
        for _, cells in islice(rows, LONGEST_TITLE):
            above.append([own.strip().lower() for own in cells])
            if above[-1][:1] == ["frame"]:
                break
        else:
            raise InputError("It is Motive's table, but no line starts with Frame: export it again.")
        facts = {name: value for own in above if "format version" in own for name, value in pairwise(own)}
        if (unit := facts.get("length units", "")) not in LENGTHS:
            raise InputError(f"Its length units, {unit!r}, are not known: export it in meters.")
        bodies, listed = _bodies(above), Listed(has_own_clock="".join(above[-1][1:2]).startswith("time"))
        if any("rotation x" in own and "rotation w" not in own for own in bodies):
            listed.unread_angles, listed.is_turned = ["Rotation"], True
        for line, cells in rows:
            if any(cells):
                listed.entries += _entries(line, cells, bodies, LENGTHS[unit], listed.has_own_clock)
    except csv.Error as problem:
        raise InputError(f"It is not a readable table: {problem}.") from None
    return listed


def _bodies(above: list[list[str]]) -> list[Body]:
    axes = above[-1]
    roles = next((own for own in reversed(above[:-1]) if "position" in own), None)
    if roles is None and axes[2:9] == ONE_BODY:  # it was exported without its header information
        roles = ["", ""] + ["rotation"] * 4 + ["position"] * 3
    kinds = next((own for own in above if "type" in own[:2]), [""] * len(axes))
    found: dict[str, list[Body]] = {}
    for place, (kind, role, axis) in enumerate(zip(kinds, roles or [], axes, strict=False)):
        if role in ("rotation", "position"):
            own = found.setdefault(kind or "rigid body", [{}])
            own += [{}] if f"{role} {axis}" in own[-1] else []
            own[-1][f"{role} {axis}"] = place
    bodies = found.get("rigid body") or (found["marker"] if len(found.get("marker", [])) == 1 else [])
    if not bodies or not all(f"position {axis}" in own for own in bodies for axis in "xyz"):
        raise InputError("It is Motive's table, but has no rigid body: export it with Rigid Bodies on.")
    return bodies


def _entries(line: int, cells: list[str], bodies: list[Body], unit: float, is_timed: bool) -> list[Entry]:
    def number(place: int) -> float:
        try:
            return float(cells[place].replace(",", ".") or nan) if place < len(cells) else nan
        except ValueError:
            raise InputError(f"Line {line}: {cells[place][:40]!r} must be a number.") from None

    entries, time = [], number(1) if is_timed else nan
    for index, body in enumerate(bodies):
        position = tuple(unit * number(body[f"position {axis}"]) for axis in "xyz")
        has_quaternions = all(f"rotation {part}" in own for own in bodies for part in "xyzw")
        turn = tuple(number(body[f"rotation {part}"]) for part in "xyzw") if has_quaternions else UNKNOWN
        if all(map(isfinite, (number(0), *position))):  # or else its markers were hidden
            entries.append(Entry(line, number(0), time if isfinite(time) else None, index, position, turn))
    return entries
