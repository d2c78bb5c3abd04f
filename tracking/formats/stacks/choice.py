"""Which of a file's arrays hold the frames."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from math import prod
from posixpath import basename

from tracking.engine import InputError

from ..text import some, some_are
from .arrays import SMALLEST_SIDE, open_array
from .base import STACKS, Stack, Wanted
from .histograms import HistogramStack, open_histograms
from .joined import Joined
from .sides import LASER_WORD, lowered
from .sorting import NUMBER
from .variables import Variable, long_axes
from .ytal import YtalCapture, is_ytal

Group = list[str]  # arrays that are named alike but for numbers, or on and off


def open_variables(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    """`variables` are by their paths, with / after a group, a struct or a cell."""
    if is_ytal(variables):
        if wanted.zones is None:
            raise InputError("It is a y-tal capture, which is time-resolved: its scene needs [histograms].")
        return YtalCapture(name, variables)
    return (_open_images if wanted.zones is None else _open_histograms)(name, variables, wanted)


def _open_images(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    images = {key: own for key, own in variables.items() if _holds_images(own)}
    if not (groups := _groups(images)):
        raise InputError("It holds no array of images: save the frames as an array of real numbers.")
    chosen = _likeliest(groups, images, wanted)
    refusal = f"It holds several arrays, {', '.join(own[0] for own in groups[:6])}: name the right one {wanted.stem}."
    if len(chosen) > 1 and not _may_be_on_and_off(chosen, images):
        raise InputError(refusal)
    keys = [key for group in chosen for key in group]

    def open_part(key: str) -> Stack:
        return open_array(name, images[key], wanted)

    if len(keys) == 1:
        stack = open_part(keys[0])
        stack.how = f"its array {keys[0]}" if keys[0] else ""
    else:
        doubt = f"{some_are(keys)} taken as parts of one stack. If they are not, keep only one."
        parts = {key: key for key in keys}
        stack = Joined(
            name, parts, open_part, wanted, refusal * (len(chosen) > 1), doubt * _is_a_stack(images[keys[0]])
        )
        stack.how, stack.parts = f"its arrays {some(stack.parts)}", []
    for group in (own for own in groups if own not in chosen):
        if other := next((own for own in STACKS if own != wanted.stem and own in _words(group)), None):
            stack.warn(f"Its array {group[0]} is not used. If it is the {other}, save it as a file of that name.")
        elif len(group) > 1 or _is_a_stack(images[group[0]]):
            stack.warn(f"{some_are(group)} not used, as the frames are taken from {keys[0]}.")
    return stack


def _open_histograms(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    """With an array for each frame, they are the largest that are numbered."""
    numeric = {key: own for key, own in variables.items() if own.stored.dtype.kind in "uif" and long_axes(own.stored)}
    group = max(_groups(numeric), key=lambda own: sum(prod(numeric[key].stored.shape) for key in own), default=[])
    if (
        len(group) < 3
        or not wanted.zones
        or any(basename(key).lower() == wanted.stem for key in numeric.keys() - {*group})
    ):
        return open_histograms(name, variables, wanted)
    stack = Joined(name, {key: key for key in group}, lambda key: HistogramStack(name, numeric[key], wanted), wanted)
    stack.how, stack.parts = f"its arrays {some(stack.parts)}", []
    return stack


def _groups(keys: Iterable[str]) -> list[Group]:
    groups = defaultdict(list)
    for key in keys:
        groups[NUMBER.sub("#", LASER_WORD.sub("~", lowered(key)))].append(key)
    return list(groups.values())


def _likeliest(groups: list[Group], images: Mapping[str, Variable], wanted: Wanted) -> list[Group]:
    def narrowed(*signs: Callable[[Group], bool]) -> list[Group]:
        left = groups
        for sign in signs:
            left = [own for own in left if sign(own)] or left
        return left

    groups = narrowed(
        lambda own: basename(own[0]).lower() == wanted.stem,
        lambda own: {basename(key).lower() for key in own} == {"on", "off"},
        lambda own: len(own) > 1 or _is_a_stack(images[own[0]]),
        lambda own: wanted.stem in _words(own),
        lambda own: images[own[0]].is_signal,
        lambda own: images[own[0]].time_last and "/" not in own[0] and _is_a_stack(images[own[0]]),  # in no struct
    )
    if wanted.blinks and _may_be_on_and_off(groups, images):  # such as `laser` and `dark`
        return groups
    return narrowed(lambda own: not _words(own) & {*STACKS} - {wanted.stem}, lambda own: _is_a_stack(images[own[0]]))


def _may_be_on_and_off(groups: list[Group], images: Mapping[str, Variable]) -> bool:
    return len(groups) == 2 and len({(len(own), images[own[0]].stored.shape) for own in groups}) == 1


def _words(group: Group) -> set[str]:
    return set(re.findall("[a-z]+", group[0].lower()))


def _holds_images(variable: Variable) -> bool:
    stored = variable.stored
    wide_enough = sum(size >= SMALLEST_SIDE for size in stored.shape or ()) >= 2
    return wide_enough and stored.dtype.kind in "buif" and all(stored.shape)


def _is_a_stack(variable: Variable) -> bool:
    return len(long_axes(variable.stored)) > 2
