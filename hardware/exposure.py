"""What one frame says about the exposure."""

from math import floor, inf, isclose

import numpy as np

from .protocols import Frame

BINS = 64
AIM = 0.7  # of full scale, for the brightest pixels
OBJECT_LIGHT = 4.0  # times the laser's light in the empty room: what an object near the wall can add
SATURATED_SHARE = 0.003  # fewer may be hot pixels
DIM = 0.05  # of full scale: a lit wall whose brightest pixels stay below this is hardly seen
LESS_LIGHT = "close the aperture, or dim the room"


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


def longest_exposure(bright: float, laser: float, seconds: float) -> float:
    """That leaves headroom, given the brightest pixels and the laser's part, as shares of full scale."""
    # A clipped frame does not say by how much, and a black one would ask for hours.
    return seconds / 2 if bright >= 1 else seconds * AIM / max(bright + OBJECT_LIGHT * laser, AIM / 10)


def in_whole_pulses(seconds: float, mains: int) -> float:
    """The longest flicker-free exposure within that. In a very bright room there is none."""
    pulses = floor(2 * mains * seconds + 0.02)
    return pulses / (2 * mains) if pulses else seconds


def advice(
    frame: Frame,
    full_scale: int,
    seconds: float,
    mains: int,
    off: Frame | None = None,
    at_most: float = inf,
    less_light: str = LESS_LIGHT,
) -> dict[str, object]:
    """With its `off` frame, `frame` is lit by the laser. Otherwise that light is unknown, so no more is asked for."""
    count, pulse = int(np.count_nonzero(frame >= full_scale)), 1 / (2 * mains)
    clipped, bright = count / frame.size, float(np.quantile(frame, 1 - SATURATED_SHARE)) / full_scale
    laser = 0 if off is None else max(float(frame.mean() - off.mean()), 0) / full_scale
    longest, is_lit = longest_exposure(bright, laser, seconds), off is not None
    suggested, notes = in_whole_pulses(min(longest, at_most, inf if is_lit else max(seconds, pulse)), mains), []
    if is_flicker_free(seconds, mains):
        notes.append(f"This exposure is free of {mains} Hz flicker.")
    else:
        notes.append(f"Lamps on {mains} Hz mains flicker unless the exposure is a multiple of {1000 * pulse:.4g} ms.")
    if not is_flicker_free(suggested, mains):
        notes.append(f"There is too much light for {1000 * pulse:.4g} ms: {less_light}.")
    if not count:
        notes.append("Nothing clips." if is_lit else "Nothing clips without the laser.")
    elif clipped <= SATURATED_SHARE:
        notes.append(
            f"{count} pixel{'s are' if count > 1 else ' is'} at full scale, as stuck ones are: too few to matter."
        )
    return {
        "histogram": histogram(frame, full_scale),
        "full_scale": full_scale,
        "exposure_ms": 1000 * seconds,
        "bright": bright,
        "longest_ms": 1000 * longest,
        "suggested_ms": float(f"{1000 * suggested:.4g}"),
        "clipped": clipped,
        "saturated": clipped > SATURATED_SHARE,
        "advice": " ".join(notes),
    }
