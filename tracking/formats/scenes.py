"""`scene.toml`."""

import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tracking.engine import Box, InputError, Lens, Scene
from tracking.engine.scene import CORNERS

from .text import read_text, reading

FORMAT, FORMAT_WITH_LENS = 1, 2  # a scene is written in the oldest format that holds it
SIMULATED = "# Simulated, not measured."  # the first line of a scene that `nlos simulate` wrote


def read_scene(path: Path) -> Scene:
    with reading(path.name):
        return parse_scene(read_text(path))


def parse_scene(text: str) -> Scene:
    try:
        table = tomllib.loads("\n".join(text.splitlines()))
    except tomllib.TOMLDecodeError as problem:
        raise InputError(f"It is not valid TOML: {problem}.") from None
    return scene_from_table(table)


def scene_from_table(table: dict[str, Any]) -> Scene:
    if table.get("format", FORMAT) not in (FORMAT, FORMAT_WITH_LENS):
        raise InputError(f"Its format is {table['format']!r}, but this release reads up to format {FORMAT_WITH_LENS}.")
    _check_keys(table, "The scene", ("laser_spot", "view", "volume"), optional=("room", "lens", "format"))
    _check_keys(table["view"], "[view]", CORNERS)
    view = np.array([_point(table["view"], corner) for corner in CORNERS])
    room = _box(table["room"], "room") if "room" in table else None
    lens = lens_from_table(table["lens"]) if "lens" in table else None
    return Scene(np.array(_point(table, "laser_spot")), view, _box(table["volume"], "volume"), room, lens)


def scene_table(scene: Scene) -> dict[str, Any]:
    table = {
        "format": FORMAT,
        "laser_spot": scene.laser_spot.tolist(),
        "view": dict(zip(CORNERS, scene.view.tolist(), strict=True)),
    }
    for name, box in (("volume", scene.volume), ("room", scene.room)):
        if box:
            table[name] = {"min": box.low.tolist(), "max": box.high.tolist()}
    if scene.lens:
        table |= {"format": FORMAT_WITH_LENS, "lens": lens_table(scene.lens)}
    return table


def lens_table(lens: Lens) -> dict[str, Any]:
    return vars(lens) | {"centre": list(lens.centre)}


def lens_from_table(table: Any) -> Lens:
    _check_keys(table, "[lens]", ("k1", "aspect"), optional=("k2", "centre"))
    k1, k2, aspect, centre = table["k1"], table.get("k2", 0.0), table["aspect"], table.get("centre", [0.5, 0.5])
    if not (_are_numbers([k1, k2, aspect], 3) and _are_numbers(centre, 2)):
        raise InputError("In [lens], k1, k2 and aspect must be numbers, and centre two numbers.")
    return Lens(k1, k2, (centre[0], centre[1]), aspect)


def scene_text(scene: Scene) -> str:
    header = "# Metres. The wall is the plane y = 0, the hidden scene is at y > 0, z is up.\n"
    return header + tomli_w.dumps(scene_table(scene))


def _box(table: Any, name: str) -> Box:
    _check_keys(table, f"[{name}]", ("min", "max"))
    return Box(_point(table, "min"), _point(table, "max"), name)


def _point(table: dict[str, Any], key: str) -> list[float]:
    point = table[key]
    if not _are_numbers(point, 3):
        raise InputError(f"{key} must be three numbers, such as [0.1, 0.0, 0.4], not {point!r}.")
    return point


def _are_numbers(values: Any, count: int) -> bool:
    return isinstance(values, list) and len(values) == count and all(type(own) in (int, float) for own in values)


def _check_keys(table: Any, name: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table with {', '.join(required)}.")
    for key in table:
        if key not in required + optional:
            likely = get_close_matches(key.lower(), required + optional, n=1)
            advice = f"did you mean {likely[0]}?" if likely else f"its keys are {', '.join(required + optional)}."
            raise InputError(f"{name} has the unknown key {key!r}: {advice}")
    for key in required:
        if key not in table:
            raise InputError(f"{name} lacks {key}.")
