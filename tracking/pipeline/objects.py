"""The options with which objects' files are read, for the commands and for notebooks."""

from pathlib import Path
from typing import Any

from tracking.engine import InputError, Mesh
from tracking.formats.objects import ObjectOptions, check_type, type_of
from tracking.formats.objects.silhouettes import SILHOUETTE_TYPES
from tracking.formats.text import reading

ONCE_OR_EACH = "once for all objects, or once for each"


def object_options(paths: list[Path], options: dict[str, Any]) -> list[ObjectOptions]:
    def each(name: str, usual: Any, count: int, what: str) -> list[Any]:
        given = options[name] if isinstance(options[name], list) else [options[name]]
        if given and not count:
            raise InputError(f"--{name.replace('_', '-')} is only for {what}, and there is none.")
        if len(given) not in (0, 1, count):
            raise InputError(f"Give --{name.replace('_', '-')} {ONCE_OR_EACH}, in the same order.")
        return (given or [usual]) * (count if len(given) < 2 else 1)

    for path in paths:
        with reading(path.name):
            check_type(path.name)
    pictures = [type_of(path.name) in SILHOUETTE_TYPES for path in paths]
    widths = iter(each("object_width", None, sum(pictures), "an --object that is a PNG or SVG silhouette"))
    units, ups = (
        each(name, usual, len(paths), "an --object") for name, usual in (("object_units", "m"), ("object_up", ""))
    )
    return [
        ObjectOptions(unit, up, options["centre"], next(widths) if is_picture else None, options["uniform_albedo"])
        for unit, up, is_picture in zip(units, ups, pictures, strict=True)
    ]


def describe(name: str, mesh: Mesh, repairs: list[str]) -> str:
    """What a user needs to see that the units, the axes and the origin are as meant."""
    spans = ", ".join(f"{axis} {low:.3f} to {high:.3f}" for axis, low, high in zip("xyz", *mesh.bounds, strict=True))
    return " ".join([f"{name}: {len(mesh.areas):,} triangles, {spans} m.", *repairs])
