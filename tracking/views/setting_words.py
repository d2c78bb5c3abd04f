"""Runs' settings for people to read: labels with units in place of keys, and rounded numbers."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

DIGITS, MOST_DIGITS = 3, 17
# A key that has neither a label nor a pattern is made into words as it is.
LABELS = {
    "software": "Version of NLOS Lab",
    "dof": "Degrees of freedom",
    "backend": "Back end",
    "independent": "Each frame solved alone",
    "learn_room": "Learns the room",
    "live": "Learns while it tracks",
    "acceleration": "Filter's acceleration (m/s in 1 s)",
    "angular_acceleration": "Filter's angular acceleration (°/s in 1 s)",
    "wander": "Wander (m in 1 s)",
    "exposure_ms": "Exposure (ms)",
    "room": "Room's light",
    "pixels calibration": "Flat, dark and mask",
    "scene.format": "Format of the scene's file",
    "scene.laser_spot": "Laser spot (m)",
    "scene.laser_spots": "Laser spots (m)",
    "scene.laser_position": "Laser position (m)",
    "scene.camera_position": "Camera position (m)",
    "scene.survey_error": "Survey error (m)",
    "scene.histograms.bin_width": "Bin width (s)",
    "scene.histograms.time_offset": "Time offset (s)",
    "scene.histograms.pulse_width": "Pulse width (s)",
    "scene.histograms.wall_points": "Zones on the wall (m)",
    "scene.histograms.laser_points": "Lit points (m)",
    "rig.motion": "Simulated motion",
    "rig.rate": "Pairs a second",
    "rig.laser_power": "Laser power (relative)",
    "rig.ambient": "Ambient light (counts)",
    "rig.flicker": "Flicker (%)",
    "rig.furnished": "Furnished room",
    "rig.defects": "Camera with defects",
    "rig.camera": "Camera driver",
    "rig.laser": "Laser driver",
}
PATTERNS = {
    r"locks\.([xyz])": r"Lock on \1 (m)",
    r"locks\.(r[xyz])": r"Lock on \1 (°)",
    r"scene\.view\.(\w+)": r"View's \1 corner (m)",
    r"scene\.(volume|room)\.min": r"\1's low corner (m)",
    r"scene\.(volume|room)\.max": r"\1's high corner (m)",
    r"(?:scene\.histograms|scene|rig)\.(.+)": r"\1",
}
ORIGINS = {
    "run": "learned from the run",
    "live": "learned live",
    "final": "a live run's final one",
    "calibration": "from a calibration",
    "export": "came with the recording",
}


class Setting(NamedTuple):
    label: str
    values: list[str]  # for each run
    differs: bool


def in_words(key: str, values: Sequence[Any]) -> Setting:
    """Numbers get as many digits as it takes to tell them apart."""
    values = [ORIGINS.get(own, own) for own in values] if key == "room" else values
    kinds = sum(own not in values[:index] for index, own in enumerate(values))
    for digits in range(DIGITS, MOST_DIGITS + 1):
        if len(set(texts := [_text(own, digits) for own in values])) >= kinds:
            break
    return Setting(_label(key), texts, kinds > 1)


def _label(key: str) -> str:
    if key in LABELS:
        return LABELS[key]
    key = re.sub(r"^object (\d+)\.", lambda found: f"object {int(found[1]) + 1}'s ", key)
    words = next((found.expand(to) for own, to in PATTERNS.items() if (found := re.fullmatch(own, key))), key)
    return words[0].upper() + re.sub(r"[._]", " ", words[1:])


def _text(value: Any, digits: int) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:z.0f}" if abs(value) >= 10**digits else f"{value:z.{digits}g}"
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(_text(own, digits) for own in value)
    return str(value)
