"""The options with which the commands read objects' files."""

from argparse import ArgumentTypeError
from math import isfinite, nan
from typing import Any

from django.core.management.base import CommandParser

from tracking.formats.objects import TURNS
from tracking.formats.text import METRES
from tracking.pipeline.objects import ONCE_OR_EACH


def add_object_options(parser: CommandParser) -> None:
    def add(flag: str, words: str, **more: Any) -> None:
        parser.add_argument(flag, action="append", default=[], help=f"{words}; {ONCE_OR_EACH}", **more)

    add("--object-units", "of the object's file (default m)", type=str.lower, choices=METRES)
    add("--object-up", "the file's upward axis (default z, unless it is then edge-on)", type=str.lower, choices=TURNS)
    add("--object-width", "of a PNG or SVG silhouette, in metres", type=positive, metavar="M")
    parser.add_argument("--centre", action="store_true", help="move each origin to the middle of its bounding box")
    parser.add_argument("--uniform-albedo", action="store_true", help="ignore the greys in the objects' files too")


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not (isfinite(value) and value > 0):
        raise ArgumentTypeError(f"it must be a number above 0, not {text!r}")
    return value
