"""Whether two stacks of one camera were taken and saved alike."""

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.orientation import AS_STORED
from tracking.engine.sensors.camera.view_change import KnownView

from ..stacks import MISSING
from .light import Look, legible, mean_of
from .paired_stacks import UNSTEADY, PairedStack

OTHER_AMBIENT = 0.2  # a share by which the room's light may differ unremarked
DIMMER = 0.8  # the object's shadow takes far less of the background's light
STRAY = 0.15  # of the laser's usual light in a background. A pair that differs by more shows something else.
STILL = 0.02  # of that light, as a standard deviation: ten times the usual drift of a laser from pair to pair
RECORD_EMPTY = "record it with the object removed, or remove this file."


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


def check_orientation(other: PairedStack, theirs: Look, frames: PairedStack, ours: Look) -> None:
    """Nothing says which of the two has the scene's orientation, so neither is turned back."""
    if ours.mean_off is None or theirs.mean_off is None:
        return
    change = KnownView(ours.mean_off).change_in(theirs.mean_off)
    if change and change.turn != AS_STORED:
        other.stack.note_fault(
            f"Beside {frames.stack.name}, its images are {change}. Save both with the scene's top_left as their "
            "first pixel."
        )


def check_background(background: PairedStack, frames: PairedStack) -> None:
    """The weakest spot is held against the weakest."""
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


def check_not_copied(background: PairedStack, by_spot: Array, frames: PairedStack) -> None:
    """A stretch of the frames may serve, if the room was empty in it. `by_spot` has each spot's pairs as a row."""
    ours = frames.lights[np.isfinite(frames.lights)]
    theirs = background.lights[np.isfinite(background.lights)]
    if len(np.unique(theirs)) < 2 or not len(ours):  # noise never repeats itself, but made-up data may have none
        return
    name = frames.stack.name
    if np.isin(ours, theirs).all():
        background.stack.note_fault(f"It is a copy of {name}: {RECORD_EMPTY}")
    elif np.isin(theirs, ours).all():
        each = (background.lights[pairs] for pairs in _whole_pairs(background, by_spot))
        if any(lights.std() > STILL * abs(lights.mean()) + 3 * background.flicker for lights in each):
            background.stack.note_fault(f"It is a copy of a part of {name} in which something moves: {RECORD_EMPTY}")
        else:
            background.stack.warn(f"It is a copy of a part of {name}. Check that the room was empty in that part.")


def leave_out_unsteady(background: PairedStack, by_spot: Array) -> None:
    """Pairs in which someone walked by, or the laser was still cold."""
    strays = []
    for pairs in _whole_pairs(background, by_spot):
        lights = background.lights[pairs]
        usual = np.quantile(lights, 0.5, method="lower")
        strays += pairs[abs(lights - usual) > STRAY * abs(usual) + 6 * background.flicker].tolist()
    background.leave_out(np.array(sorted(strays), int), UNSTEADY)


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


def _likeness(one: Array, other: Array) -> float:
    if one.shape != other.shape or not (known := np.isfinite(one + other)).any():
        return 0.0
    one, other = one[known] - one[known].mean(), other[known] - other[known].mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def _whole_pairs(background: PairedStack, by_spot: Array) -> list[Array]:
    """Their numbers, for each spot that has any."""
    is_whole = (by_spot != MISSING) & np.isfinite(background.lights[by_spot])
    return [pairs[whole] for pairs, whole in zip(by_spot, is_whole, strict=True) if whole.any()]
