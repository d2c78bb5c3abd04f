"""The fields for where the laser and the camera stand, which a scene's form and the guide share."""

from typing import Any

from tracking.engine import InputError
from tracking.models import Scene

from .base import VectorField

SPACE = ("x", "y", "z")
LASERS = ("laser_position", "laser2_position", "laser3_position", "laser4_position")
DEVICES = (LASERS[0], "camera_position")


def laser_field() -> VectorField:
    return VectorField(SPACE, "Laser position (m)", "Where the beam comes from, to a few centimetres.")


def further_laser_field(number: int) -> VectorField:
    return VectorField(SPACE, f"Laser {number} position (m)", "Leave it blank if it stands with the first.")


def camera_field() -> VectorField:
    return VectorField(SPACE, "Camera position (m)", "Of its lens. With both, the tracker allows for the wall's gloss.")


def shown_devices(table: dict[str, Any]) -> dict[str, list[float]]:
    """The fields' values for a scene's table."""
    shown = dict(zip(LASERS, Scene(table=table).laser_positions, strict=False))
    if "camera_position" in table:
        shown["camera_position"] = table["camera_position"]
    return shown


def given_devices(data: dict[str, Any], spots: int) -> dict[str, Any]:
    """A form's positions, as in a scene's table."""
    first, *further = (list(data.get(name, {}).values()) for name in LASERS)
    for number, position in enumerate(further, 2):
        if position and number > spots:
            raise InputError(f"Laser {number} has a position but no spot: give spot {number}, or clear the position.")
        if position and not first:
            raise InputError(f"Laser {number} has a position, so the first laser needs one too.")
    given: dict[str, Any] = {}
    if any(further):
        given["laser_position"] = [first, *(position or first for position in further[: spots - 1])]
    elif first:
        given["laser_position"] = first
    if data["camera_position"]:
        given["camera_position"] = list(data["camera_position"].values())
    return given
