"""`scene.toml`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from tracking.engine import InputError, Lens, Scene
from tracking.engine.arrays import Array
from tracking.engine.scene import CORNERS
from tracking.engine.sensors import AnyScene

from . import limits
from .histogram_scenes import REQUIRED as HISTOGRAM_KEYS
from .histogram_scenes import histogram_scene, histogram_table, histogram_text, is_time_resolved
from .scene_values import DEVICE_KEYS, are_numbers, box_table, check_keys, read_box, read_point
from .text import METRES, read_text, reading

# A scene is written in the oldest format that holds it. Stored scenes and jobs' copies of them are compared as tables,
# so saving the same geometry again must give the same table, or the scene would count as changed.
FORMAT = 1
FORMAT_WITH_LENS = 2
FORMAT_WITH_SURVEY = FORMAT_WITH_SPOTS = 4
FORMAT_WITH_DEVICES = NEWEST_FORMAT = 5
SIMULATED = "# Simulated, not measured."  # the first line of a scene that `nlos simulate` wrote
WIDEST_VIEW = 20.0  # metres


def read_scene(path: Path) -> Scene:
    with reading(path.name):
        return parse_scene(read_text(path, limits.SCENE_BYTES))


def parse_scene(text: str) -> Scene:
    return camera_scene(parse_any_scene(text))


def parse_any_scene(text: str) -> AnyScene:
    scene = any_scene_from_table(*parse_table(text))
    if isinstance(scene, Scene) and (width := np.linalg.norm(np.ptp(scene.view, axis=0))) > WIDEST_VIEW:
        raise InputError(
            f"Its view is {width:.4g} m across, which no laser can light: if its numbers are not metres, "
            'add a first line such as units = "mm".'
        )
    return scene


def camera_scene(scene: AnyScene) -> Scene:
    if not isinstance(scene, Scene):
        raise InputError("The scene is a time-resolved sensor's, but rigs and studies need a camera's.")
    return scene


def parse_table(text: str) -> tuple[dict[str, Any], float]:
    """And the metres in one of its units."""
    try:
        table = _in_lower_case(tomllib.loads(_as_toml(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as problem:
        example = "bin_width = 1.6e-11" if "histograms" in text.lower() else "laser_spot = [0.1, 0.0, 0.4]"
        raise InputError(f"It is not valid TOML: {problem}. Lines read like {example}.") from None
    unit = table.pop("units", "m")
    if not isinstance(unit, str) or unit.lower() not in METRES:
        raise InputError(f"units must be one of {', '.join(METRES)}, not {unit!r}.")
    return table, METRES[unit.lower()]


def _as_toml(text: str) -> str:
    """Mend what cannot be misunderstood: a title, numbers such as .5, and lists such as [0,5; 0; 1,2]."""
    lines = [line.partition("#")[0] for line in text.split("\n")]  # no value is a text with that sign
    start = next((number for number, line in enumerate(lines) if "=" in line or "[" in line), 0)
    text = "\n" * start + "\n".join(lines[start:])
    text = re.sub(r"\[[^][;]*+;[^][]*+\]", lambda found: found[0].replace(",", ".").replace(";", ","), text)
    text = re.sub(r"\](\s*+);", r"]\1,", text)
    text = re.sub(r"(?m)(=[ \t]*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?[ \t]*)$", r"\1.\2", text)
    text = re.sub(r"(?im)=[ \t]*(wall)[ \t]*$", r'= "\1"', text)
    return re.sub(r"(?<=\d)\.(?!\d)", ".0", re.sub(r"(?<![\w.])\.(?=\d)", "0.", text))


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"It gives {key.lower()} twice, in different letter case: keep one.")
        lowered[key.lower()] = _in_lower_case(value) if isinstance(value, dict) else value
    return lowered


def scene_from_table(table: dict[str, Any]) -> Scene:
    return camera_scene(any_scene_from_table(table))


def any_scene_from_table(table: dict[str, Any], unit: float = 1.0, known: Mapping[str, Any] | None = None) -> AnyScene:
    """`unit` is the metres in one of the table's own. `known` is what a file of histograms says of its geometry."""
    if table.get("format", FORMAT) not in range(FORMAT, NEWEST_FORMAT + 1):
        raise InputError(f"Its format is {table['format']!r}, but this release reads up to format {NEWEST_FORMAT}.")
    return histogram_scene(table, unit, known) if is_time_resolved(table) else _camera_from_table(table, unit)


def _camera_from_table(table: dict[str, Any], unit: float) -> Scene:
    if keys := [key for key in HISTOGRAM_KEYS if key in table]:
        raise InputError(f"{keys[0]} belongs below a line [histograms].")
    _check_devices_stand_on_top(table)
    optional = ("room", "lens", "survey_error", *DEVICE_KEYS, "format", "histograms")
    if "laser_spot" in table and "laser_spots" in table:
        raise InputError("It gives both laser_spot and laser_spots: keep one.")
    check_keys(
        table, "The scene", ("laser_spots" if "laser_spots" in table else "laser_spot", "view", "volume"), optional
    )
    if not are_numbers([survey_error := table.get("survey_error", 0.0)], 1):
        raise InputError("survey_error must be one number: the standard deviation of a measured coordinate.")
    check_keys(table["view"], "[view]", CORNERS)
    view = np.array([read_point(table["view"][corner], corner, unit) for corner in CORNERS])
    room = read_box(table["room"], "room", unit) if "room" in table else None
    lens = lens_from_table(table["lens"]) if "lens" in table else None
    spots, volume = _read_spots(table, unit), read_box(table["volume"], "volume", unit)
    laser = _read_lasers(table["laser_position"], unit) if "laser_position" in table else None
    camera = read_point(table["camera_position"], "camera_position", unit) if "camera_position" in table else None
    return Scene(spots[0], view, volume, room, lens, survey_error * unit, spots[1:], laser, camera)


def _check_devices_stand_on_top(table: dict[str, Any]) -> None:
    """A line that is added at the end of a file falls into its last table."""
    for name, inner in table.items():
        for key in DEVICE_KEYS:
            if isinstance(inner, dict) and key in inner:
                raise InputError(f"{key} stands below the line [{name}]: move it to the top, beside the laser spot.")


def _read_lasers(value: Any, unit: float) -> Array:
    """One point for all spots, or a list with one for each."""
    if not (isinstance(value, list) and any(isinstance(entry, list) for entry in value)):
        return read_point(value, "laser_position", unit)
    points = [read_point(point, f"Point {number} of laser_position", unit) for number, point in enumerate(value, 1)]
    return np.array(points)


def _read_spots(table: dict[str, Any], unit: float) -> Array:
    if "laser_spot" in table:
        return read_point(table["laser_spot"], "laser_spot", unit)[None]
    if not (isinstance(spots := table["laser_spots"], list) and spots and all(isinstance(own, list) for own in spots)):
        raise InputError("laser_spots must list points, as in laser_spots = [[0.0, 0.0, 0.4], [1.2, 0.0, 0.4]].")
    return np.array([read_point(own, f"Point {number} of laser_spots", unit) for number, own in enumerate(spots, 1)])


def scene_table(scene: AnyScene) -> dict[str, Any]:
    if not isinstance(scene, Scene):
        return histogram_table(scene)
    spots = (
        {"laser_spots": scene.laser_spots.tolist()} if scene.spots > 1 else {"laser_spot": scene.laser_spot.tolist()}
    )
    table = {"format": FORMAT, **spots, "view": dict(zip(CORNERS, scene.view.tolist(), strict=True))}
    for name, box in (("volume", scene.volume), ("room", scene.room)):
        if box:
            table[name] = box_table(box)
    if scene.lens:
        table |= {"format": FORMAT_WITH_LENS, "lens": lens_table(scene.lens)}
    if scene.survey_error:
        table |= {"format": FORMAT_WITH_SURVEY, "survey_error": float(scene.survey_error)}
    if scene.spots > 1:
        table["format"] = FORMAT_WITH_SPOTS
    for key, position in zip(DEVICE_KEYS, (scene.laser_position, scene.camera_position), strict=True):
        if position is not None:
            table |= {"format": FORMAT_WITH_DEVICES, key: position.tolist()}
    return table


def lens_table(lens: Lens) -> dict[str, Any]:
    return vars(lens) | {"centre": list(lens.centre)}


def lens_from_table(table: Any) -> Lens:
    check_keys(table, "[lens]", ("k1", "aspect"), optional=("k2", "centre"))
    k1, k2, aspect, centre = table["k1"], table.get("k2", 0.0), table["aspect"], table.get("centre", [0.5, 0.5])
    if not (are_numbers([k1, k2, aspect], 3) and are_numbers(centre, 2)):
        raise InputError("In [lens], k1, k2 and aspect must be numbers, and centre two numbers.")
    return Lens(k1, k2, (centre[0], centre[1]), aspect)


def scene_text(scene: AnyScene) -> str:
    header = "# Metres. The wall is the plane y = 0, the hidden scene is at y > 0, z is up.\n"
    return header + (tomli_w.dumps(scene_table(scene)) if isinstance(scene, Scene) else histogram_text(scene))
