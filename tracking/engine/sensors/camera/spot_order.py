"""Which laser spot lit each of a round's pairs, as the images themselves show."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, permutations, product
from typing import NamedTuple

import numpy as np

from ...fit.fitter import Fitter
from ...fit.search import Search
from ...frames import Round
from .cameras import Cameras
from .mapping.keyframes import measured_whole
from .measurement import Measurement

ROUNDS = 3  # that are tried in every order
CLEARLY = 25.0  # of -2 log probability, by which another order must win in the typical round


class Order(NamedTuple):
    """For each of the scene's spots: the place in a round of the pair, and of the background, that it lit."""

    pairs: tuple[int, ...]
    backgrounds: tuple[int, ...]


def better_order(cameras: Cameras, rounds: Iterable[Round]) -> Order | None:
    """None unless the first few rounds that show the objects speak clearly against the order of the scene."""
    sensor = cameras.in_typical_room()
    orders = list(_orders(len(cameras.each), cameras.first.empty_room is not None))
    search = Search(Fitter(sensor))
    fitter = Fitter(sensor)
    whole = filter(None, (measured_whole(cameras, frame) for frame in rounds))
    shown = (
        measurements
        for measurements in whole
        if sensor.searches_when_empty or not fitter.is_empty(sensor.of(*measurements))
    )
    evidence = np.array(
        [
            [search.rough_evidence(sensor.of(*_arranged(cameras, measurements, order))) for order in orders]
            for measurements in islice(shown, ROUNDS)
        ]
    ).clip(max=1e12)
    sensor.forget()
    if not len(evidence):
        return None
    gains = np.median(evidence[:, :1] - evidence, axis=0)
    return orders[gains.argmax()] if gains.max() > CLEARLY else None


def _orders(spots: int, with_background: bool) -> Iterator[Order]:
    """The scene's own comes first. The spots may be listed in any order, and each stack may begin at any of them."""
    turns = [tuple((spot + first) % spots for spot in range(spots)) for first in range(spots)]
    yield from (Order(order, order) for order in permutations(range(spots)))
    yield from (Order(*both) for both in product(turns, turns) if with_background and both[0] != both[1])


def _arranged(cameras: Cameras, measurements: list[Measurement], order: Order) -> Iterator[Measurement]:
    """Each at the power that the sensor expects of its spot."""
    gains = cameras.gains
    for gain, pair, other in zip(gains, *order, strict=True):
        image = measurements[pair]
        background = measurements[other].background
        factor = gain / gains[other]
        if image.background is None or background is None:
            yield image
        else:
            values = factor * (image.values + image.background - background)
            yield replace(image, values=values, noise=factor**2 * image.noise, background=factor * background)
