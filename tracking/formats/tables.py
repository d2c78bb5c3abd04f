"""Tables of numbers, as people and their spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import isfinite, nan

from tracking.engine import InputError

DELIMITERS = (",", ";", "\t", "|", " ")
LONGEST_TITLE = 50  # lines above the header
# The name, and the unit in `x (mm)`, `x [mm]`, `x_mm`, `x / mm` and `x in mm`.
HEADING = re.compile(r"([a-z]*)(?:[\s_/(\[]*+(?:in\s+(?=\w))?)(.*?)[\s)\]]*")
MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
GROUPED = re.compile(r"[-+]?\d{1,3}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


@dataclass(frozen=True)
class Column:
    heading: str
    name: str
    unit: str


class Table:
    """The lines from the header on. That is the first line that names most of the `expected` columns."""

    def __init__(self, text: str, expected: tuple[str, ...]) -> None:
        self._lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
        candidates = [
            (sum(name in {own.name for own in _columns(line, delimiter)} for name in expected), -place, -rank)
            for place, (_, line) in enumerate(islice(self._lines, LONGEST_TITLE))
            for rank, delimiter in enumerate(DELIMITERS)
        ]
        _, place, rank = max(candidates, default=(0, 0, 0))
        self._delimiter = DELIMITERS[-rank]
        self.columns = _columns(self._lines[-place][1], self._delimiter) if self._lines else []
        self.title = "\n".join(line for _, line in self._lines[:-place])  # the lines above the header
        self._header, self._lines = self._lines[-place : 1 - place], self._lines[1 - place :]
        self._take_row_of_units()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and cells. Comments, and the header over again as in joined files, are left out."""
        for number, line in self._lines:
            if line.lstrip().startswith("#") or line == self._header[0][1]:
                continue
            cells, width = _cells(line, self._delimiter), len(self.columns)
            if len(cells) < width or any(cells[width:]):
                hint = " Decimal commas need semicolons between the values." * (
                    self._delimiter == "," and len(cells) > width
                )
                raise InputError(f"Line {number} has {len(cells)} values, but the header names {width}.{hint}")
            yield number, cells

    def number(self, cell: str, column: str, line: int) -> float:
        if (found := MAY_BE_GROUPED.fullmatch(cell)) and not self._is_decimal_mark(found[1]):
            raise InputError(
                f"Line {line}: {column} is {cell!r}, which may have a decimal mark or a thousands separator: "
                "save the numbers with decimal points and no separators."
            )
        grouped = None if found else GROUPED.fullmatch(cell)
        plain = cell.replace(grouped[1], "") if grouped and cell.lstrip("+-")[0] != "0" else cell
        try:
            value = nan if "_" in cell else float(plain.replace(",", "."))
        except ValueError:
            value = nan
        if not isfinite(value):
            raise InputError(f"Line {line}: {column} must be a number, not {cell[:40]!r}.")
        return value

    def _is_decimal_mark(self, mark: str) -> bool:
        return mark in self._decimal_marks if self._decimal_marks else mark == "." or self._delimiter != ","

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some number shows beyond doubt, as 0,5 and 12.25 do."""
        numbers = (cell for _, cells in self.rows() for cell in cells if not MAY_BE_GROUPED.fullmatch(cell))
        return {found[1] for cell in numbers if (found := re.fullmatch(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?", cell))}

    def _take_row_of_units(self) -> None:
        cells = _cells(self._lines[0][1], self._delimiter) if self._lines else []
        if cells and not any(map(str.isdigit, "".join(cells))) and len(cells) <= len(self.columns):
            units = [cell.lower().strip("#()[]- ") for cell in cells] + [""] * len(self.columns)
            self.columns = [
                Column(f"{own.heading} {unit}".strip(), own.name, own.unit or unit * (unit != own.name))
                for own, unit in zip(self.columns, units, strict=False)
            ]
            del self._lines[0]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"(?<!\s)\s+(?=[(\[])", "", line).split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as problem:
        raise InputError(f"It is not a readable table: {problem}.") from None


def _columns(line: str, delimiter: str) -> list[Column]:
    headings = _cells(line.lstrip("#% ")[:10_000], delimiter)
    while headings and not headings[-1]:
        headings.pop()
    parts = (HEADING.fullmatch(heading[:100].lower()) for heading in headings)
    return [Column(own, *(found.groups() if found else ("", ""))) for own, found in zip(headings, parts, strict=True)]
