"""A table of known poses, whose header says what each column is."""

import re
from difflib import get_close_matches
from math import nan, pi

from tracking.engine import InputError
from tracking.engine.pose import AXES

from ..tables import HEADING, Column, Table
from ..text import METRES
from .poses import NOT_MEASURED, UNKNOWN, Entry, Listed

EXPECTED = ("frame", "x", "y", "z", "tx", "ty", "tz", "time", "timestamp")
LENGTHS = METRES | {"": 1.0, "µm": 1e-6, "um": 1e-6, "inch": 0.0254, "inches": 0.0254}
LENGTHS |= {
    f"{prefix}{spelling}{plural}": factor
    for prefix, factor in (("", 1.0), ("centi", 0.01), ("milli", 0.001))
    for spelling in ("metre", "meter")
    for plural in ("", "s")
}
ANGLES = dict.fromkeys(("", "°", "º", "deg", "degree", "degrees"), 1.0)
ANGLES |= dict.fromkeys(("rad", "radian", "radians"), 180 / pi)
COUNTS = dict.fromkeys(("", "#", "no", "no.", "nr", "number", "index", "id"), 1.0)
TIMES = dict.fromkeys(("", "s", "sec", "seconds"), 1.0) | {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
UNITS = {"frame": COUNTS, "object": COUNTS} | dict.fromkeys(AXES[:3], LENGTHS) | dict.fromkeys(AXES[3:], ANGLES)
HEADER = f"frame,object,{','.join(AXES)}"
# As `tx`, `pos_x`, `pose.position.x` and `p_RS_R_x [m]`.
POSITION = re.compile(r"(?:.*[./])?(?:[tp]|pos|position|translation)(?:_[a-z]{2}_[a-z])?[_. ]?([xyz](?![a-z]).*)")
QUATERNION = re.compile(
    r"(?:.*[./])?([qr]|quat|quaternion|rot|rotation|ori|orientation)(?:_[a-z]{2})?[_. ]?([wxyz])[ \[\]()-]*"
)
OTHER_ANGLES = re.compile(
    r"(roll|pitch|yaw|alpha|beta|gamma|theta|phi|psi|heading|tilt|pan|azimuth|elevation|r|w|q[wxyzijkr]?"
    r"|(rot|angle|euler|quat|orient)[a-z]*)"
)
SCALAR_FIRST = re.compile(r"scalar[- _]first|\bq?w[ ,;]*q?x[ ,;]*q?y[ ,;]*q?z\b|\bq0 ?(=|is) ?w\b")
SCALAR_LAST = re.compile(r"scalar[- _]last|\bq?x[ ,;]*q?y[ ,;]*q?z[ ,;]*q?w\b|\bq[34] ?(=|is) ?w\b")


def read_columns(text: str) -> Listed:
    table = Table(text, EXPECTED)
    if not table.columns:
        return Listed()
    columns = _with_plain_positions(table.columns)
    quaternion = _quaternion(columns, stated_order(table.title))
    columns = [Column(own.heading, "", "") if place in quaternion else own for place, own in enumerate(columns)]
    clock = next(
        (at for at, own in enumerate(columns) if own.name in ("time", "timestamp", "t") and own.unit in TIMES), None
    )
    places = _places(columns, has_times=clock is not None)
    factors = {name: UNITS[name][columns[place].unit] for name, place in places.items()}
    angles = [axis for axis in AXES[3:] if axis in places]
    unread = [] if quaternion or len(angles) == 3 else [at for at, own in enumerate(columns) if _is_other_angle(own)]
    listed = Listed(unread_angles=[columns[place].heading for place in unread])
    for line, cells in table.rows():
        given = [cells[places[axis]].lower() for axis in "xyz"]
        if not any(given) or any(own and own in NOT_MEASURED for own in given):
            continue

        def number(place: int, name: str, cells: list[str] = cells, line: int = line) -> float:
            is_missing = name not in ("frame", "object", "time", *"xyz") and cells[place].lower() in NOT_MEASURED
            return nan if is_missing else factors.get(name, 1) * table.number(cells[place], name, line)

        row = {name: number(place, name) for name, place in places.items()}
        turn = tuple(row.get(axis, 0.0) for axis in AXES[3:]) if angles else UNKNOWN
        if quaternion and len(angles) < 3:
            turn = tuple(number(place, columns[place].heading) for place in quaternion)
        time = None if clock is None or "frame" in row else TIMES[columns[clock].unit] * number(clock, "time")
        position = row["x"], row["y"], row["z"]
        listed.entries.append(Entry(line, row.get("frame"), time, row.get("object", 0.0), position, turn))
        listed.is_turned |= any(cells[place].strip("-+0.,") for place in unread)
    return listed


def stated_order(comments: str) -> str:
    """`wxyz` or `xyzw`, or empty if the comments do not say."""
    return "wxyz" if SCALAR_FIRST.search(comments.lower()) else "xyzw" if SCALAR_LAST.search(comments.lower()) else ""


def _with_plain_positions(columns: list[Column]) -> list[Column]:
    if {"x", "y", "z"} & {own.name for own in columns}:
        return columns
    found = [POSITION.fullmatch(own.heading[:100].lower()) for own in columns]
    parts = [HEADING.fullmatch(own[1]) if own else None for own in found]
    return [Column(own.heading, *part.groups()) if part else own for own, part in zip(columns, parts, strict=True)]


def _quaternion(columns: list[Column], order: str) -> list[int]:
    """The places of its x, y, z and w, or none. Numbered ones are read only if a comment gives their order."""
    found = [QUATERNION.fullmatch(own.heading[:100].lower()) for own in columns]
    named = {own.groups(): place for place, own in enumerate(found) if own}
    for prefix, _ in named:
        if all((prefix, part) in named for part in "xyzw"):
            return [named[prefix, part] for part in "xyzw"]
    numbered = sorted(
        (own.unit, place) for place, own in enumerate(columns) if own.name in ("q", "quat") and own.unit.isdigit()
    )
    return [numbered[order.index(part)][1] for part in "xyzw"] if order and len(numbered) == 4 else []


def _is_other_angle(column: Column) -> bool:
    in_degrees = column.unit and column.unit in ANGLES and not column.name.startswith(("sr", "fr", "temp"))
    return column.name not in UNITS and bool(OTHER_ANGLES.fullmatch(column.name) or in_degrees)


def _places(columns: list[Column], has_times: bool) -> dict[str, int]:
    """Where each column is. One that is misnamed must not pass for an absent one."""
    places: dict[str, int] = {}
    for name, units in UNITS.items():
        named = [place for place, own in enumerate(columns) if own.name == name]
        found = [place for place in named if columns[place].unit in units]
        if named and not found:
            usual = "mm, cm, m or in" if units is LENGTHS else "deg or rad" if units is ANGLES else "none"
            raise InputError(f"The column {columns[named[0]].heading!r} has an unknown unit: it can be {usual}.")
        if len(found) > 1:
            raise InputError(f"Its header names the column {name} twice: keep one.")
        places |= {name: found[0]} if found else {}
    spare = [own for own in columns if own.name not in UNITS and not _is_other_angle(own)]
    for name in (own for own in ("frame", "x", "y", "z", "object", *AXES[3:]) if own not in places):
        alike = [
            own.heading for own in spare if get_close_matches(own.name, [name], cutoff=0.66) and own.name != f"s{name}"
        ]
        if name == "frame" and has_times and not any(own.lower().startswith("f") for own in alike):
            continue
        if alike or name in ("frame", *"xyz"):
            hint = f"if {alike[0]!r} is meant, rename it" if alike else f"it must read like {HEADER}"
            raise InputError(f"Its header lacks the column {name}: {hint}.")
    return places
