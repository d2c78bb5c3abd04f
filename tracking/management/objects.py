"""The options with which the commands read objects' files."""

from argparse import ArgumentTypeError
from math import isfinite, nan
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from tracking.engine import InputError, Mesh
from tracking.formats.objects import TURNS, ObjectOptions, type_of
from tracking.formats.objects.silhouettes import SILHOUETTE_TYPES
from tracking.formats.text import METRES

ONCE_OR_EACH = "once for all objects, or once for each"


def add_object_options(parser: CommandParser) -> None:
    def add(flag: str, words: str, **more: Any) -> None:
        parser.add_argument(flag, action="append", default=[], help=f"{words}; {ONCE_OR_EACH}", **more)

    add("--object-units", "of the object's file (default m)", type=str.lower, choices=METRES)
    add("--object-up", "the file's upward axis (default z)", type=str.lower, choices=TURNS)
    add("--object-width", "of a PNG or SVG silhouette, in metres", type=positive, metavar="M")
    parser.add_argument("--centre", action="store_true", help="move each origin to the middle of its bounding box")


def object_options(paths: list[Path], options: dict[str, Any]) -> list[ObjectOptions]:
    def each(name: str, usual: Any, count: int, what: str) -> list[Any]:
        given = options[name] if isinstance(options[name], list) else [options[name]]
        if given and not count:
            raise InputError(f"--{name.replace('_', '-')} is only for {what}, and there is none.")
        if len(given) not in (0, 1, count):
            raise InputError(f"Give --{name.replace('_', '-')} {ONCE_OR_EACH}, in the same order.")
        return (given or [usual]) * (count if len(given) < 2 else 1)

    pictures = [type_of(path.name) in SILHOUETTE_TYPES for path in paths]
    widths = iter(each("object_width", None, sum(pictures), "an --object that is a PNG or SVG silhouette"))
    units, ups = (
        each(name, usual, len(paths), "an --object") for name, usual in (("object_units", "m"), ("object_up", "z"))
    )
    return [
        ObjectOptions(unit, up, options["centre"], next(widths) if is_picture else None)
        for unit, up, is_picture in zip(units, ups, pictures, strict=True)
    ]


def describe(name: str, mesh: Mesh, repairs: list[str]) -> str:
    """What a user needs to see that the units, the axes and the origin are as meant."""
    spans = ", ".join(f"{axis} {low:.3f} to {high:.3f}" for axis, low, high in zip("xyz", *mesh.bounds, strict=True))
    return " ".join([f"{name}: {len(mesh.areas):,} triangles, {spans} m.", *repairs])


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not (isfinite(value) and value > 0):
        raise ArgumentTypeError(f"it must be a number above 0, not {text!r}")
    return value
