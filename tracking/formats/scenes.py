"""`scene.toml`."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tracking.engine import Box, InputError, Lens, Scene
from tracking.engine.arrays import Array
from tracking.engine.scene import CORNERS

from . import limits
from .text import METRES, read_text, reading

FORMAT, FORMAT_WITH_LENS = 1, 2  # a scene is written in the oldest format that holds it
SIMULATED = "# Simulated, not measured."  # the first line of a scene that `nlos simulate` wrote
WIDEST_VIEW = 20.0  # metres
FARTHEST = 1e30


def read_scene(path: Path) -> Scene:
    with reading(path.name):
        return parse_scene(read_text(path, limits.SCENE_BYTES))


def parse_scene(text: str) -> Scene:
    try:
        table = _in_lower_case(tomllib.loads(_as_toml(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as problem:
        raise InputError(f"It is not valid TOML: {problem}. Lines read like laser_spot = [0.1, 0.0, 0.4].") from None
    unit = table.pop("units", "m")
    if not isinstance(unit, str) or unit.lower() not in METRES:
        raise InputError(f"units must be one of {', '.join(METRES)}, not {unit!r}.")
    scene = scene_from_table(table, METRES[unit.lower()])
    if (width := np.linalg.norm(np.ptp(scene.view, axis=0))) > WIDEST_VIEW:
        raise InputError(
            f"Its view is {width:.4g} m across, which no laser can light: if its numbers are not metres, "
            'add a first line such as units = "mm".'
        )
    return scene


def _as_toml(text: str) -> str:
    """Mend what cannot be misunderstood: a title, numbers such as .5, and lists such as [0,5; 0; 1,2]."""
    lines = [line.partition("#")[0] for line in text.split("\n")]  # no value is a text with that sign
    start = next((number for number, line in enumerate(lines) if "=" in line or "[" in line), 0)
    text = "\n" * start + "\n".join(lines[start:])
    text = re.sub(r"\[[^][;]*+;[^][]*+\]", lambda found: found[0].replace(",", ".").replace(";", ","), text)
    text = re.sub(r"(?m)(=[ \t]*[-+]?\d+),(\d+[ \t]*)$", r"\1.\2", text)
    return re.sub(r"(?<=\d)\.(?!\d)", ".0", re.sub(r"(?<![\w.])\.(?=\d)", "0.", text))


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"It gives {key.lower()} twice, in different letter case: keep one.")
        lowered[key.lower()] = _in_lower_case(value) if isinstance(value, dict) else value
    return lowered


def scene_from_table(table: dict[str, Any], unit: float = 1.0) -> Scene:
    """`unit` is the metres in one of the table's own."""
    if table.get("format", FORMAT) not in (FORMAT, FORMAT_WITH_LENS):
        raise InputError(f"Its format is {table['format']!r}, but this release reads up to format {FORMAT_WITH_LENS}.")
    _check_keys(table, "The scene", ("laser_spot", "view", "volume"), optional=("room", "lens", "format"))
    _check_keys(table["view"], "[view]", CORNERS)
    view = np.array([_point(table["view"], corner, unit) for corner in CORNERS])
    room = _box(table["room"], "room", unit) if "room" in table else None
    lens = lens_from_table(table["lens"]) if "lens" in table else None
    return Scene(_point(table, "laser_spot", unit), view, _box(table["volume"], "volume", unit), room, lens)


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


def _box(table: Any, name: str, unit: float) -> Box:
    _check_keys(table, f"[{name}]", ("min", "max"))
    return Box(_point(table, "min", unit), _point(table, "max", unit), name)


def _point(table: dict[str, Any], key: str, unit: float) -> Array:
    point = table[key]
    if not _are_numbers(point, 3):
        raise InputError(f"{key} must be three numbers with decimal points, such as [0.1, 0.0, 0.4], not {point!r}.")
    if not all(abs(own) < FARTHEST for own in point):
        raise InputError(f"{key} holds a value that is not a finite number of a room's size: {point!r}.")
    return unit * np.array(point, float)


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
