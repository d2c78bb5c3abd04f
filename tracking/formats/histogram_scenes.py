"""A scene's `[histograms]` table. Its times are seconds, whatever the unit of its lengths."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from tracking.engine import HistogramScene, InputError
from tracking.engine.arrays import Array

from . import limits
from .scene_values import DEVICE_KEYS, FARTHEST, are_numbers, box_table, check_keys, read_box, read_point

FORMAT = 3
FORMAT_UNCONFIRMED = 5
REQUIRED = ("wall_points", "bin_width", "time_offset")
OPTIONAL = ("laser_points", "pulse_width", "pulse", "bins", "zones_confirmed")


def is_time_resolved(table: Mapping[str, Any]) -> bool:
    return "histograms" in table


def histogram_scene(table: dict[str, Any], unit: float, known: Mapping[str, Any] | None = None) -> HistogramScene:
    """`known` is what the frames' own file says, in metres and seconds. The table has the last word."""
    if misplaced := [key for key in (*REQUIRED, *OPTIONAL) if key in table]:
        raise InputError(f"{misplaced[0]} belongs below the line [histograms].")
    if foreign := [key for key in table if key in ("view", "lens", "room") or key.startswith("laser_spot")]:
        raise InputError(f"A scene with [histograms] has no {foreign[0]}, which is a camera's: remove one of the two.")
    for key in DEVICE_KEYS:
        if key in table:
            raise InputError(
                f"A scene with [histograms] has no {key}, which only a camera's scene uses: remove it. "
                "The times count from wall to wall, wherever the sensor stands."
            )
    check_keys(table, "The scene", ("histograms", "volume"), optional=("format",))
    sensor, values = table["histograms"], dict(known or {})
    check_keys(sensor, "[histograms]", *(((), REQUIRED + OPTIONAL) if known else (REQUIRED, OPTIONAL)))
    values |= {key: _points(sensor[key], key, unit) for key in ("wall_points", "laser_points") if key in sensor}
    values |= {key: _seconds(sensor[key], key) for key in ("bin_width", "pulse_width") if key in sensor}
    if "time_offset" in sensor:
        values["time_offset"] = _offset(sensor["time_offset"])
    if "pulse" in sensor:
        values["pulse"] = _pulse(sensor["pulse"])
    values["zones_confirmed"] = sensor.get("zones_confirmed", True)
    if not isinstance(values["zones_confirmed"], bool):
        raise InputError(f"zones_confirmed must be true or false, not {values['zones_confirmed']!r}.")
    stated_bins(table)
    return HistogramScene(volume=read_box(table["volume"], "volume", unit), **values)


def stated_bins(table: Mapping[str, Any]) -> int | None:
    """It only tells a reader which axis of an array is which, so it is no part of the geometry."""
    bins = table["histograms"].get("bins")
    if bins is not None and not (type(bins) is int and bins > 0):
        raise InputError(f"bins must be a whole number above 0, not {bins!r}.")
    return bins


def histogram_table(scene: HistogramScene) -> dict[str, Any]:
    offset = scene.time_offset
    sensor = {
        "zones_confirmed": None if scene.zones_confirmed else False,
        "bin_width": float(scene.bin_width),
        "time_offset": offset if scene.is_timed_by_wall else offset.tolist() if len(offset) > 1 else float(offset[0]),
        "pulse_width": scene.pulse_width and float(scene.pulse_width),
        "wall_points": scene.wall_points.tolist(),
        "laser_points": None if scene.laser_points is None else scene.laser_points.tolist(),
        "pulse": None if scene.pulse is None else scene.pulse.tolist(),
    }
    given = {key: value for key, value in sensor.items() if value is not None}
    number = FORMAT if scene.zones_confirmed else FORMAT_UNCONFIRMED
    return {"format": number, "histograms": given, "volume": box_table(scene.volume)}


def histogram_text(scene: HistogramScene, bins: int | None = None) -> str:
    """With a point on each line, where a TOML library would give each number one."""
    table = histogram_table(scene)
    table["histograms"] = ({"bins": bins} if bins else {}) | table["histograms"]
    lines = [f"format = {table['format']}"]
    for name in ("volume", "histograms"):
        lines += ["", f"[{name}]"]
        for key, value in table[name].items():
            rows = "".join(f"    {json.dumps(row)},\n" for row in value) if np.ndim(value) == 2 else ""
            lines.append(f"{key} = [\n{rows}]" if rows else f"{key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def _points(value: Any, name: str, unit: float) -> Array:
    """One point, a list of them, or a grid of them, row by row."""
    points = [value] if _depth(value) < 2 else value
    if _depth(value) == 3 and all(isinstance(row, list) for row in value):
        points = [point for row in value for point in row]
    return np.array([read_point(point, f"Each of {name}", unit) for point in points])


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _seconds(value: Any, name: str) -> float:
    if not (are_numbers([value], 1) and abs(value) < FARTHEST):
        raise InputError(f"{name} must be a number of seconds, such as 1.6e-11 for 16 ps, not {value!r}.")
    return float(value)


def _offset(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    rows = value if isinstance(value, list) else [value]
    return [_seconds(own, "time_offset") for row in rows for own in (row if isinstance(row, list) else [row])]


def _pulse(rows: Any) -> Any:
    if not (isinstance(rows, list) and all(are_numbers(row, 2) and max(map(abs, row)) < FARTHEST for row in rows)):
        raise InputError("pulse must be rows of a time and a value. A table of them can be saved as pulse.csv instead.")
    limits.check_pulse(len(rows))
    return rows
