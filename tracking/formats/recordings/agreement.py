"""Whether a stack's counts can be trusted, and whether two stacks of one camera were taken and saved alike."""

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.scene import MAX_SPOTS

from .light import Look, legible, mean_of
from .paired_stacks import PairedStack

MUCH_CLIPPED, FLOORED = 0.05, 0.02  # of the pixels
OTHER_AMBIENT = 0.2  # a share by which the room's light may differ unremarked
DIMMER = 0.8  # the object's shadow takes far less of the background's light
UNSTEADY = 0.15
TURNS = {"upside down": (0,), "mirrored": (1,), "turned by 180°": (0, 1)}  # the axes that are reversed


def check_counts(paired: PairedStack, look: Look) -> None:
    if (share := float(np.quantile(paired.clipped, 0.8))) > MUCH_CLIPPED:
        paired.stack.warn(
            f"About {share:.0%} of its pixels are clipped at the top, and are not used. Shorten the exposure, or save "
            "the camera's whole range."
        )
    if paired.is_difference and np.fmax.reduce(look.light, axis=None) < -look.noise:
        paired.stack.warn("It is below 0 throughout. If it is off minus on, change its sign.")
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
    if look.is_compressed and mean_of(look.light) > 3 * look.noise and look.noise > look.step / 2:
        paired.stack.warn(
            "Its on frames have less noise than its off frames, so its counts are not linear. Turn off the camera's "
            "gamma, and save the raw counts."
        )


def bring_to_scale(other: PairedStack, theirs: Look, frames: PairedStack, ours: Look) -> None:
    """Put `other` on the frames' scale if the two differ by a shift of bits. Warn of any other difference."""
    name = frames.stack.name
    if shift := _bit_shift(ours, theirs):
        other.gain, bits = 2.0**shift, f"{abs(shift)} bits" if abs(shift) > 1 else "1 bit"
        other.stack.warn(
            f"Its counts are on another scale than those of {name}, by a shift of {bits}. They are "
            f"{'multiplied' if shift > 0 else 'divided'} by {2 ** abs(shift)} to match: save both alike."
        )
        return
    if ours.ambient is None or theirs.ambient is None:
        return
    here, there = mean_of(ours.ambient), mean_of(theirs.ambient)
    if abs(here - there) > max(OTHER_AMBIENT * max(abs(here), abs(there)), 2 * min(ours.noise, theirs.noise)):
        other.stack.warn(
            f"Its off frames have about {legible(there)} counts, and those of {name} {legible(here)}. That does no "
            "harm if only the room's light changed. Another exposure, gain, scale or gamma makes the poses wrong."
        )
    elif turn := _turn(ours.ambient, theirs.ambient):
        other.stack.warn(f"Beside {name}, its images seem to be {turn}: save both alike.")


def check_background(background: PairedStack, frames: PairedStack) -> None:
    """The weakest spot is held against the weakest, and each spot against itself."""
    ours, theirs = (own.lights[np.isfinite(own.lights)] for own in (frames, background))
    if not (len(ours) and len(theirs)):
        return
    here, there = np.quantile(ours, 0.1), np.quantile(theirs, 0.1)
    if here + 3 * frames.flicker < DIMMER * there:
        background.stack.warn(
            f"It has about {legible(there)} counts of the laser's light, but {frames.stack.name} only {legible(here)}, "
            "though an object adds light. Check that it is the empty room, at the same laser power, exposure and scale."
        )
    elif background.is_difference and here > 20 * there > 0:
        background.stack.warn(f"Its counts are {here / there:.0f} times lower than the frames': check their scale.")
    if np.array_equal(ours[: len(theirs)], theirs[: len(ours)]) and np.ptp(theirs):
        background.stack.warn(f"It is a copy of {frames.stack.name}: record it with the object removed.")
    elif odd := min(_odd_pairs(background, spots) for spots in range(1, MAX_SPOTS + 1)):
        background.stack.warn(
            f"The laser's light is not steady in it: {odd} of its {len(background)} pairs differ from the others by "
            f"over {UNSTEADY:.0%}. Check that the room was empty and still, and the laser warm."
        )


def is_light_alone(image: Array, frames: Look) -> bool:
    """Whether a thumbnail that may be a raw frame is rather on minus off."""
    assert frames.ambient is not None
    level, room, light = mean_of(image), mean_of(frames.ambient), mean_of(frames.light)
    lacks_the_room = level < 0.8 * room or room < 0.05 * level or abs(level - light) < 0.25 * room
    is_shaped_so = _likeness(image, frames.light) > max(0.5, _likeness(image, frames.ambient) - 0.02)
    return (
        lacks_the_room
        and is_shaped_so
        and 0.05 * light < level < 1.5 * light
        and float(np.nanstd(image)) > 0.02 * level
    )


def _bit_shift(ours: Look, theirs: Look) -> int:
    """Daylight can double too, so the counts must also show that they were saved in another way."""
    by_steps = round(np.log2(ours.step / theirs.step)) if ours.step and theirs.step else 0
    if ours.ambient is None or theirs.ambient is None:  # the object's own light adds to the frames'
        return by_steps if -0.4 < _bits_between(ours.light, theirs.light) - by_steps < 2.5 else 0
    found = _bits_between(ours.ambient, theirs.ambient)
    if by_steps and abs(found - by_steps) < 0.4:
        return by_steps
    if np.isnan(found) or abs(found - (shift := round(found))) > 0.05:
        return 0
    # Shot noise grows only with the root of the light, but a scale multiplies it in full.
    noise_follows = min(ours.noise, theirs.noise) > 0 and abs(np.log2(ours.noise / theirs.noise) - shift) < 0.25
    return shift if noise_follows or (ours.depth != theirs.depth and abs(shift) >= 3) else 0


def _bits_between(ours: Array, theirs: Array) -> float:
    here, there = mean_of(ours), mean_of(theirs)
    return float(np.log2(here / there)) if min(here, there) > 0 else np.nan


def _turn(ours: Array, theirs: Array) -> str:
    if ours.shape != theirs.shape or _likeness(ours, theirs) > 0.9:
        return ""
    return next((words for words, turn in TURNS.items() if _likeness(ours, np.flip(theirs, turn)) > 0.98), "")


def _likeness(one: Array, other: Array) -> float:
    if one.shape != other.shape or not (known := np.isfinite(one + other)).any():
        return 0.0
    one, other = one[known] - one[known].mean(), other[known] - other[known].mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def _odd_pairs(background: PairedStack, spots: int) -> int:
    sides = (own[np.isfinite(own)] for own in (background.lights[spot::spots] for spot in range(spots)))
    usual = [(own, np.median(own)) for own in sides if len(own)]
    return sum(
        int((abs(own - middle) > UNSTEADY * abs(middle) + 6 * background.flicker).sum()) for own, middle in usual
    )
