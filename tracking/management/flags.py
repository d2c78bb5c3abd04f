"""Naming the flag that does what a message asks for."""

import re

from tracking.engine.remedies import Remedy

FLAGS = {
    Remedy.UNITS: "--object-units",
    Remedy.CENTRE: "--centre",
    Remedy.UP: "--object-up",
    Remedy.WIDTH: "--object-width",
    Remedy.UNIFORM_ALBEDO: "--uniform-albedo",
    Remedy.SAVED_ROOM: "--save-room",
}


def with_flags(message: object) -> str:
    return re.sub(rf"\b({'|'.join(FLAGS)})\b", lambda found: f"{found[0]} ({FLAGS[Remedy(found[0])]})", str(message))
