"""`pulse.csv`: a time-resolved instrument's response."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracking.engine import HistogramScene, InputError
from tracking.engine.arrays import Array

from . import limits
from .tables import Column, Table
from .text import read_text, reading

HEADER = ("time", "value")
NAMES = {"time": ("time", "t", "delay"), "value": ("value", "values", "counts", "count", "intensity", "amplitude")}
SECONDS = dict.fromkeys(("", "s", "sec", "second", "seconds"), 1.0) | {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
SECONDS |= {"ns": 1e-9, "nanoseconds": 1e-9, "ps": 1e-12, "picoseconds": 1e-12, "fs": 1e-15}
TWO_NUMBERS = re.compile(r"\s*[-+.\d][-+.,\deE]*?([;\t]|, *| +)[-+.\d][-+.,\deE]*\s*")


def with_pulse(scene: HistogramScene, path: Path) -> HistogramScene:
    with reading(path.name):
        return replace(scene, pulse=parse_pulse(read_text(path)))


def parse_pulse(text: str) -> Array:
    """Rows of seconds and a value, by rising time."""
    table = _table(text)
    time, value = (_place(table.columns, name) for name in HEADER)
    if (unit := table.columns[time].unit) not in SECONDS:
        raise InputError(f"The column {table.columns[time].heading!r} has an unknown unit: it can be s, ns or ps.")
    rows = []
    for line, cells in table.rows():
        rows.append(
            [SECONDS[unit] * table.number(cells[time], "time", line), table.number(cells[value], "value", line)]
        )
    limits.check_pulse(len(rows))
    return np.reshape(sorted(rows), (-1, 2))


def _table(text: str) -> Table:
    first = text.strip().partition("\n")[0]
    if found := TWO_NUMBERS.fullmatch(first):  # there is no header
        delimiter = next((own for own in ";\t" if own in first), found[1][0])
        return Table(delimiter.join(HEADER) + "\n" + text, HEADER)
    return Table(text, NAMES["time"] + NAMES["value"])


def _place(columns: list[Column], name: str) -> int:
    for alias in NAMES[name]:
        found = [place for place, own in enumerate(columns) if own.name == alias]
        if len(found) > 1:
            raise InputError(f"Its header names the column {alias} twice: keep one.")
        if found:
            return found[0]
    raise InputError(f"Its header lacks the column {name}: it must read like time,value or time (ps),value.")
