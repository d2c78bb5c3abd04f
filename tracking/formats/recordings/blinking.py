"""Which frames of a stack go together, however they were saved. Names and axes suggest it, and the light decides."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tracking.engine.arrays import Array

from ..stacks import Order, Stack
from .light import PAIRS_SEEN, PLAIN, SAMPLE, Survey, pattern, sampled
from .pairing import Pairing, alternates, counted, pair_up, step_in_stretches

ENOUGH_TO_JUDGE = 16  # frames. Fewer can be bright and dark in turn by chance.
APART = 6.0  # times the flicker: the gap between a block of on frames and a block of off frames
SURE, LIKELY = 5.0, 2.5  # standard errors
USUAL_FLICKER = 0.01
IN_TURN = "on and off in turn"


def find_pairing(stack: Stack, survey: Survey) -> Pairing | None:
    """None if nothing shows that the laser blinks."""
    stored = Order(np.arange(len(stack)), IN_TURN)
    candidates = [*stack.orders, *_in_blocks(stack, survey, stored), stored]
    for judge in (_by_brightness, _by_pattern):
        for order in candidates:
            numbers, levels, blank = _exposed(survey, order.numbers)
            is_stored = np.array_equal(order.numbers, stored.numbers)
            if len(levels) < 2 or (not is_stored and _are_two_takes(stack, numbers, levels)):
                continue
            if swapped := judge is _by_brightness and order is not stored and _starts_off(levels):
                numbers, levels = (own.reshape(-1, 2)[:, ::-1].ravel() for own in (numbers, levels))
            if pairing := judge(stack, numbers, levels):
                if not any(order is own for own in stack.orders):
                    stack.take_as_one_series()
                return _explained(replace(pairing, off_first=pairing.off_first != swapped), order, blank)
    stack.take_as_one_series()
    return None


def pairing_of_still(survey: Survey) -> Pairing | None:
    """In an empty room nothing moves, so a step far beyond any flicker is the laser's, in however few frames."""
    if len(levels := survey.levels) % 2 or not np.isfinite(levels).all():
        return None
    dark, bright = sorted(levels.reshape(-1, 2).T, key=np.mean)
    if bright.min() - dark.max() <= SURE * max(USUAL_FLICKER * abs(dark).mean(), np.ptp(dark)):
        return None
    return counted(np.arange(len(levels)), off_first=bool(levels[0] < levels[1]))


def _exposed(survey: Survey, numbers: Array) -> tuple[Array, Array, int]:
    """Without the blank frames at the end, as in an array that was made for more than were taken. And their count."""
    own = survey.taken(numbers)
    end = int(np.flatnonzero(np.append(True, ~(blank := own.blank)))[-1])
    return numbers[:end], np.where(blank, np.nan, own.levels)[:end], len(numbers) - end


def _are_two_takes(stack: Stack, numbers: Array, levels: Array) -> bool:
    """Two takes side by side differ too, if the daylight has changed. But each of those blinks by itself."""
    if not all(alternates(levels[side::2]) for side in (0, 1)):
        return False
    table = numbers[: len(numbers) // 2 * 2].reshape(-1, 2)
    table = table[np.isfinite(levels[: table.size].reshape(-1, 2)).all(axis=1)][:2]
    return len(table) < 2 or all(pattern(*side) > PLAIN for side in _sides(stack, table))


def _starts_off(levels: Array) -> bool:
    """Whether in most of these pairs the second frame is the brighter."""
    return len(levels) % 2 == 0 and bool(np.mean(levels[::2] < levels[1::2]) > 2 * np.mean(levels[::2] > levels[1::2]))


def _in_blocks(stack: Stack, survey: Survey, stored: Order) -> Iterator[Order]:
    """Several on frames and then as many off frames, once or again and again.

    The first and the last block may be halves, as in on, off, off, on, which cancels a steady drift.
    """
    numbers, levels, _ = _exposed(survey, stored.numbers)
    if len(levels) < 4 or len(levels) % 2 or np.isnan(levels).any():
        return
    lit = levels > np.median(levels)
    on, off = numbers[lit], numbers[~lit]
    runs = np.diff([0, *np.flatnonzero(np.diff(lit)) + 1, len(lit)])
    size = int(runs.max())
    if len(on) != len(off) or size < 2 or runs[0] not in (size, size / 2) or (runs[1:-1] != size).any():
        return
    is_apart = levels[on].min() - levels[off].max() > APART * np.median(abs(np.diff(levels[off])))
    if is_apart and pattern(*(sampled(stack.frame(own[0]), 2 * SAMPLE) for own in (on, off))) > PLAIN:
        first, then = ("on", "off") if lit[0] else ("off", "on")
        blocks = f"{size} {first} frames and then {size} {then} frames{', again and again' * (len(on) > size)}"
        blocks += " from the middle of the first" * bool(runs[0] < size)
        yield Order(np.append(np.column_stack([on, off]), stored.numbers[len(numbers) :]), blocks, doubtful=True)


def _by_brightness(stack: Stack, numbers: Array, levels: Array) -> Pairing | None:
    if not (pairing := pair_up(levels, numbers)).alternates:
        return None
    if len(levels) >= ENOUGH_TO_JUDGE or step_in_stretches(levels):
        return pairing
    readable = pairing.frames[np.isin(pairing.frames, numbers[np.isfinite(levels)]).all(axis=1)]
    ons, offs = _sides(stack, readable)
    between = max((pattern(*pair) for pair in zip(ons, offs, strict=True)), default=0)
    return pairing if between > max([PLAIN, *(3 * pattern(*two) for two in pairwise(offs))]) else None


def _by_pattern(stack: Stack, numbers: Array, levels: Array) -> Pairing | None:
    """Under strong flicker, or in very few frames, the shape of the laser's light still shows it."""
    table, brightness = (own[: len(own) // 2 * 2].reshape(-1, 2) for own in (numbers, levels))
    if not (whole := np.isfinite(brightness).all(axis=1)).any():
        return None
    lead = _lead(brightness[whole])
    if not (abs(lead) > SURE and len(levels) >= ENOUGH_TO_JUDGE and (np.diff(numbers) == 1).all()):
        sides = _sides(stack, table[whole][:PAIRS_SEEN])
        between = np.quantile([pattern(*pair) for pair in zip(*sides, strict=True)], 0.25, method="lower")
        within = min(np.median([pattern(*two) for two in pairwise(side)] or 0) for side in sides)
        if between <= max(PLAIN, 3 * within):
            return None
    pairing = counted(numbers, off_first=lead < -LIKELY)
    if len(levels) >= ENOUGH_TO_JUDGE or -LIKELY <= lead < 0:
        pairing.warnings.append(
            "The laser's light is faint beside the flicker. It blinks in turn, but a lost frame would not be noticed."
        )
    return pairing


def _sides(stack: Stack, table: Array) -> list[list[Array]]:
    return [[sampled(stack.frame(own), 2 * SAMPLE).copy() for own in side] for side in table.T.tolist()]


def _lead(brightness: Array) -> float:
    """By how many standard errors the first frames of the pairs are brighter than the second, whatever the drift."""
    first, second = brightness.T
    if len(first) < ENOUGH_TO_JUDGE / 2:
        return float(np.mean(first - second) * np.sqrt(len(first)) / (USUAL_FLICKER * abs(brightness).mean() or 1))
    leads = first[1:] - (second[1:] + second[:-1]) / 2
    return float(leads.mean() * np.sqrt(len(leads)) / (leads.std() or np.inf))


def _explained(pairing: Pairing, order: Order, blank: int) -> Pairing:
    warnings = list(pairing.warnings)
    if order.doubtful:
        warnings.insert(0, f"It has {order.source}, not one of each in turn. They are paired in that order.")
    if pairing.off_first and order.on_first:
        warnings.insert(0, f"By {order.source}, its off frames are the brighter ones. They are taken as on.")
    elif pairing.off_first and order.source == IN_TURN:
        warnings.insert(0, "It starts with an off frame, so each on frame is paired with the frame before it.")
    if blank:
        warnings.append(f"Its last {blank} frames are blank, as if it was stopped early, and are left out.")
    how = order.source if order.doubtful or order.source == IN_TURN else f"on and off by {order.source}"
    shown_by = "their brightness" if pairing.alternates else "the shape of the laser's light"
    return replace(pairing, warnings=warnings, how=f"{how}, confirmed by {shown_by}")
