"""The keys, points and boxes that the scenes of all sensors are made of."""

from difflib import get_close_matches
from typing import Any

import numpy as np

from tracking.engine import Box, InputError
from tracking.engine.arrays import Array

FARTHEST = 1e30
DEVICE_KEYS = ("laser_position", "camera_position")  # of a camera's scene


def read_box(table: Any, name: str, unit: float) -> Box:
    check_keys(table, f"[{name}]", ("min", "max"))
    return Box(read_point(table["min"], "min", unit), read_point(table["max"], "max", unit), name)


def box_table(box: Box) -> dict[str, list[float]]:
    return {"min": box.low.tolist(), "max": box.high.tolist()}


def read_point(point: Any, name: str, unit: float) -> Array:
    if not are_numbers(point, 3):
        raise InputError(f"{name} must be three numbers with decimal points, such as [0.1, 0.0, 0.4], not {point!r}.")
    if not all(abs(own) < FARTHEST for own in point):
        raise InputError(f"{name} holds a value that is not a finite number of a room's size: {point!r}.")
    return unit * np.array(point, float)


def are_numbers(values: Any, count: int) -> bool:
    return isinstance(values, list) and len(values) == count and all(type(own) in (int, float) for own in values)


def check_keys(table: Any, name: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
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
