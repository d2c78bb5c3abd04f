"""`truth.csv`: known poses, by frame and object."""

from difflib import get_close_matches
from math import pi
from pathlib import Path

import numpy as np

from tracking.engine import InputError, Scene
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.sensors import AnyScene

from .tables import Column, Table
from .text import METRES, read_text, reading

Truth = dict[tuple[int, int], Array]

REQUIRED = ("frame", "x", "y", "z")
OPTIONAL = ("object", "rx", "ry", "rz")  # 0 if the column is absent
LENGTHS = METRES | {"": 1.0, "µm": 1e-6, "um": 1e-6, "inch": 0.0254, "inches": 0.0254}
LENGTHS |= {
    f"{prefix}{spelling}{plural}": factor
    for prefix, factor in (("", 1.0), ("centi", 0.01), ("milli", 0.001))
    for spelling in ("metre", "meter")
    for plural in ("", "s")
}
ANGLES = dict.fromkeys(("", "°", "º", "deg", "degree", "degrees"), 1.0)
ANGLES |= dict.fromkeys(("rad", "radian", "radians"), 180 / pi)
COUNTS = dict.fromkeys(("", "#", "no", "no.", "nr", "number", "index", "id"), 1.0)
UNITS = {"frame": COUNTS, "object": COUNTS} | dict.fromkeys(AXES[:3], LENGTHS) | dict.fromkeys(AXES[3:], ANGLES)
OTHER_ROTATIONS = ("roll", "pitch", "yaw", "qx", "qw", "rot", "rotx", "roty", "rotz", "rotation", "angle")
OUT_OF_REACH = 5.0  # times the volume's greatest distance from the laser spot
HEADER = f"frame,object,{','.join(AXES)}"


def read_truth(path: Path) -> Truth:
    with reading(path.name):
        return parse_truth(read_text(path))


def parse_truth(text: str) -> Truth:
    table = Table(text, REQUIRED)
    if not table.columns:
        return {}
    places = _places(table.columns)
    factors = {name: UNITS[name][table.columns[place].unit] for name, place in places.items()}
    truth: Truth = {}
    for line, cells in table.rows():
        if not any(cells[places[axis]] for axis in "xyz"):  # the pose was not measured
            continue
        row = {name: factors[name] * table.number(cells[place], name, line) for name, place in places.items()}
        frame, index = row["frame"], row.get("object", 0.0)
        if not all(value >= 0 and value.is_integer() for value in (frame, index)):
            raise InputError(f"Line {line}: frames and objects are whole numbers, counted from 0.")
        if (int(frame), int(index)) in truth:
            raise InputError(f"Line {line} repeats frame {frame:g}, object {index:g}: keep one of the two lines.")
        truth[int(frame), int(index)] = np.array([row.get(axis, 0.0) for axis in AXES])
    return truth


def check_within_reach(truth: Truth, scene: AnyScene) -> None:
    """Positions in millimetres that do not say so lie far outside the room."""
    spot = scene.laser_spot if isinstance(scene, Scene) else scene.lit_points.mean(axis=0)
    reach = max(np.linalg.norm(corner - spot) for corner in (scene.volume.low, scene.volume.high))
    distances = [np.linalg.norm(pose[:3] - spot) for pose in truth.values()]
    if distances and (usual := np.median(distances)) > OUT_OF_REACH * reach:
        raise InputError(
            f"Its positions are about {usual:.3g} m from the laser spot, far outside the scene's volume: "
            "if they are not metres, give the unit in the header, as in x (mm)."
        )


def _places(columns: list[Column]) -> dict[str, int]:
    """Where each column is. One that is misnamed must not pass for an absent one."""
    places: dict[str, int] = {}
    for name, units in UNITS.items():
        named = [place for place, own in enumerate(columns) if own.name == name]
        found = [place for place in named if columns[place].unit in units]
        if named and not found:
            usual = "mm, cm, m or in" if units is LENGTHS else "deg or rad" if units is ANGLES else "none"
            raise InputError(f"The column {columns[named[0]].heading!r} has an unknown unit: it can be {usual}.")
        if len(found) > 1:
            raise InputError(f"Its header names the column {name} twice: keep one.")
        places |= {name: found[0]} if found else {}
    spare = [own for own in columns if own.name not in UNITS]
    for name in (own for own in REQUIRED + OPTIONAL if own not in places):
        alike = [own.heading for own in spare if _may_stand_for(own, name)]
        if alike or name in REQUIRED:
            hint = f"if {alike[0]!r} is meant, rename it" if alike else f"it must read like {HEADER}"
            raise InputError(f"Its header lacks the column {name}: {hint}.")
    return places


def _may_stand_for(column: Column, name: str) -> bool:
    if name in AXES[3:] and (column.name in OTHER_ROTATIONS or column.name + column.unit == name):
        return True
    return bool(get_close_matches(column.name, [name], cutoff=0.66)) and column.name != f"s{name}"
