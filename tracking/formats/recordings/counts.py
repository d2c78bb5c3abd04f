"""Whether a stack's counts are in proportion to the light."""

import numpy as np

from .light import Look, mean_of
from .paired_stacks import PairedStack

MUCH_CLIPPED, FLOORED = 0.05, 0.02  # of the pixels
SURE = 5.0  # standard errors
FLATTENING_GAMMA = 2.0  # shot noise grows as the root of the light, so from this gamma on it no longer grows
MANY_STEPS = 4  # of the counts
SAVE_RAW = "Turn off the camera's gamma, and save its raw counts with no lossy compression."


def check_counts(paired: PairedStack, look: Look) -> None:
    _check_clipping(paired, look)
    _check_linearity(paired, look)
    if paired.is_difference and np.fmax.reduce(look.light, axis=None) < 0 and not (paired.lights >= 0).any():
        paired.stack.note_fault("It is below 0 throughout, as off minus on is: save it as on minus off.")


def _check_clipping(paired: PairedStack, look: Look) -> None:
    if (share := float(np.quantile(paired.clipped, 0.8))) > MUCH_CLIPPED:
        paired.stack.warn(
            f"About {share:.0%} of its pixels are clipped at the top, and are not used. Shorten the exposure, or save "
            "the camera's whole range."
        )
    if look.floored > FLOORED and paired.is_difference:
        paired.stack.warn(
            f"About {look.floored:.0%} of its pixels are clipped at 0, as when unsigned counts are subtracted. That "
            "biases the poses: subtract them as floats, or give the on and off frames."
        )
    elif look.floored > FLOORED:
        paired.stack.warn(
            f"About {look.floored:.0%} of its off frames' pixels are clipped at black, which bends the laser's light "
            "and biases the poses. Save the raw counts with no stretched contrast, or mask those pixels."
        )


def _check_linearity(paired: PairedStack, look: Look) -> None:
    """A linear sensor's noise never falls with the light. If it grows, a file's mark of a strong gamma is false."""
    growth = look.noise_growth if _resolves_noise(look) else np.nan
    margin = SURE * look.noise_growth_error
    if growth < -margin and mean_of(look.light) > 3 * look.noise:
        paired.stack.note_fault(
            f"Its on frames have less noise than its off frames, so its counts are not linear. {SAVE_RAW}"
        )
    elif (curve := paired.stack.curve) and not (curve.gamma >= FLATTENING_GAMMA and growth > margin):
        paired.stack.note_fault(
            f"It is marked as having {curve.words}, and its noise does not show that its counts are linear. "
            f"{SAVE_RAW} If they are linear, save them without the mark."
        )


def _resolves_noise(look: Look) -> bool:
    """Rounding bends a noise of under one step, unless the light spans so many steps that this averages out."""
    span = 0 if look.ambient is None else np.fmax.reduce(look.ambient, None) - np.fmin.reduce(look.ambient, None)
    return bool(look.noise > (look.step / 2 if span > MANY_STEPS * look.step else look.step))
