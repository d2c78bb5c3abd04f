"""What a file's colours say of its albedo. Most are only for display, and none shows the laser's wavelength."""

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.remedies import Remedy

ALBEDO_MARK = "NLOS Lab: the greys are albedos"
MARK_WITHIN = 2000  # bytes from the start, which leaves room for other comments
EVEN = 0.02  # of the greatest value: a few steps of an 8-bit colour
COLOURS_IGNORED = "Its colours say nothing of its albedo at the laser's wavelength, so it has a uniform one."
GREYS_READ = "Its greys are read as its albedo, as its comment says."


def albedo_of(colours: Array, data: bytes) -> tuple[Array | float, list[str]]:
    """From [face or point, (red, green, blue)] and the file's bytes. With a sentence on it, if they vary."""
    if not np.ptp(colours, axis=0).any():
        return 1.0, []
    if np.ptp(colours, axis=1).max() > EVEN * colours.max():
        return 1.0, [COLOURS_IGNORED]
    greys = colours.mean(axis=1)
    if ALBEDO_MARK.encode() in data[:MARK_WITHIN]:
        return greys, [GREYS_READ]
    if _is_even(greys):
        return 1.0, []
    raise InputError(
        f"Its colours are greys from {greys.min():.2f} to {greys.max():.2f}. If they are only for display, "
        f'{Remedy.UNIFORM_ALBEDO}. If they are its albedo, save it as PLY or OBJ with the comment "{ALBEDO_MARK}" '
        "at its top."
    )


def check_albedo(name: str, albedo: Array) -> list[str]:
    """A warning if that of a stored object varies."""
    if _is_even(albedo):
        return []
    return [
        f"{name}: Its colours are taken as its albedo, from {albedo.min():.2f} to {albedo.max():.2f}. If they are only "
        f"for display, the poses are wrong by centimetres: {Remedy.UNIFORM_ALBEDO}."
    ]


def _is_even(albedo: Array) -> bool:
    return bool(np.ptp(albedo) < EVEN * albedo.max())
