"""`scene.toml`."""

import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tracking.engine import Box, InputError, Scene
from tracking.engine.scene import CORNERS

from .text import read_text, reading

FORMAT = 1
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
    if table.get("format", FORMAT) != FORMAT:
        raise InputError(f"Its format is {table['format']!r}, but this release reads format {FORMAT}.")
    _check_keys(table, "The scene", ("laser_spot", "view", "volume"), optional=("room", "format"))
    _check_keys(table["view"], "[view]", CORNERS)
    view = np.array([_point(table["view"], corner) for corner in CORNERS])
    room = _box(table["room"], "room") if "room" in table else None
    return Scene(np.array(_point(table, "laser_spot")), view, _box(table["volume"], "volume"), room)


def scene_table(scene: Scene) -> dict[str, Any]:
    table = {
        "format": FORMAT,
        "laser_spot": scene.laser_spot.tolist(),
        "view": dict(zip(CORNERS, scene.view.tolist(), strict=True)),
    }
    for name, box in (("volume", scene.volume), ("room", scene.room)):
        if box:
            table[name] = {"min": box.low.tolist(), "max": box.high.tolist()}
    return table


def scene_text(scene: Scene) -> str:
    header = "# Metres. The wall is the plane y = 0, the hidden scene is at y > 0, z is up.\n"
    return header + tomli_w.dumps(scene_table(scene))


def _box(table: Any, name: str) -> Box:
    _check_keys(table, f"[{name}]", ("min", "max"))
    return Box(_point(table, "min"), _point(table, "max"), name)


def _point(table: dict[str, Any], key: str) -> list[float]:
    point = table[key]
    if not (isinstance(point, list) and len(point) == 3 and all(type(value) in (int, float) for value in point)):
        raise InputError(f"{key} must be three numbers, such as [0.1, 0.0, 0.4], not {point!r}.")
    return point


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
