"""What one frame says about the exposure."""

from math import floor, isclose

import numpy as np

from .protocols import Frame

BINS = 64
AIM = 0.7  # of full scale, for the brightest pixels: the rest is room for the object's light
SATURATED_SHARE = 0.003  # fewer may be hot pixels


def clip_level(full_scale: int) -> int:
    """The count from which a pixel has clipped.

    A shallower sensor may fill 16 bits from the top and not say so: 12 bits then end at 65520, and 8 at 65280.
    """
    return 0xFF00 if full_scale == 0xFFFF else full_scale


def histogram(frame: Frame, full_scale: int) -> list[int]:
    return np.histogram(np.minimum(frame, full_scale), BINS, (0, full_scale + 1))[0].tolist()


def is_flicker_free(seconds: float, mains: int) -> bool:
    """Lamps pulse twice in each period of the mains, so a whole number of pulses always holds the same light."""
    pulses = 2 * mains * seconds
    return isclose(pulses, max(round(pulses), 1), abs_tol=0.02)


def suggested_exposure(frame: Frame, full_scale: int, seconds: float, mains: int) -> float:
    """The longest flicker-free exposure that leaves headroom. In a very bright room, one too short for that."""
    bright = float(np.quantile(frame, 1 - SATURATED_SHARE))
    # A clipped frame does not say by how much, and a black one would ask for hours.
    longest = seconds / 2 if bright >= full_scale else seconds * min(AIM * full_scale / max(bright, 1), 10)
    pulses = floor(2 * mains * longest + 0.02)
    return pulses / (2 * mains) if pulses else longest


def advice(frame: Frame, full_scale: int, seconds: float, mains: int) -> dict[str, object]:
    clipped, suggested = float(np.mean(frame >= full_scale)), suggested_exposure(frame, full_scale, seconds, mains)
    pulse, notes = 1000 / (2 * mains), []
    if not is_flicker_free(seconds, mains):
        notes.append(f"Lamps on {mains} Hz mains flicker unless the exposure is a multiple of {pulse:.4g} ms.")
    if not is_flicker_free(suggested, mains):
        notes.append(f"There is too much light for {pulse:.4g} ms: close the aperture, or dim the room.")
    if not notes and clipped <= SATURATED_SHARE:
        notes.append(f"This exposure is free of {mains} Hz flicker, and nothing clips.")
    return {
        "histogram": histogram(frame, full_scale),
        "full_scale": full_scale,
        "exposure_ms": 1000 * seconds,
        "suggested_ms": float(f"{1000 * suggested:.4g}"),
        "clipped": clipped,
        "saturated": clipped > SATURATED_SHARE,
        "advice": " ".join(notes),
    }
