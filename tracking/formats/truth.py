"""`truth.csv`: known poses, by frame and object."""

import csv
from math import isfinite
from pathlib import Path

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES

from .text import read_text, reading

Truth = dict[tuple[int, int], Array]

REQUIRED = ("frame", "x", "y", "z")
OPTIONAL = ("object", "rx", "ry", "rz")  # 0 if the column is absent


def read_truth(path: Path) -> Truth:
    with reading(path.name):
        return parse_truth(read_text(path))


def parse_truth(text: str) -> Truth:
    try:
        return _parse(text)
    except csv.Error as problem:
        raise InputError(f"It is not a readable table: {problem}.") from None


def _parse(text: str) -> Truth:
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    if not lines:
        return {}
    delimiter = max(",;\t", key=lines[0][1].count)
    rows = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    header = [name.strip().lower() for name in next(rows)]
    for name in REQUIRED + OPTIONAL:
        # A column such as "rx (deg)" must not pass for an absent one.
        misnamed = name not in header and any(
            own.replace("_", " ").replace("(", " ").split()[:1] == [name] for own in header
        )
        if header.count(name) > 1 or misnamed or (name in REQUIRED and name not in header):
            raise InputError(f"Its first line must name the column {name} once, as in frame,object,{','.join(AXES)}.")

    truth: Truth = {}
    for (number, _), cells in zip(lines[1:], rows, strict=False):
        if len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(f"Line {number} has {len(cells)} values, but the first line names {len(header)}.")
        row = dict.fromkeys(OPTIONAL, "0") | dict(zip(header, cells, strict=False))
        frame, index, *pose = (_number(row[name], name, number) for name in ("frame", "object", *AXES))
        if not all(value >= 0 and value.is_integer() for value in (frame, index)):
            raise InputError(f"Line {number}: frames and objects are whole numbers, counted from 0.")
        if (int(frame), int(index)) in truth:
            raise InputError(f"Line {number} repeats frame {frame:g}, object {index:g}.")
        truth[int(frame), int(index)] = np.array(pose)
    return truth


def _number(cell: str, column: str, line: int) -> float:
    try:
        value = float(cell.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = np.nan
    if not isfinite(value):
        raise InputError(f"Line {line}: {column} must be a number, not {cell!r}.")
    return value
