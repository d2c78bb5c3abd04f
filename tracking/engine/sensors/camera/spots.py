"""The camera under several laser spots, as the fit sees it: one pose for all of a round's images.

Each image is weighted on its own, so the time grows in proportion to the spots.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...estimate import Images
from ...fit.dense import DenseBudget, DenseCovariance
from ...fit.sensor import Explanation, Sensor
from ...fit.stacked import StackedBudget, StackedCovariance, by_image
from ...frames import Pair, Round
from .learned_room import RoomSensor
from .lit_model import LitModel
from .measurement import Measurement
from .sensor import CameraSensor

IGNORED = 1e6  # the spread of a lost image's values, over the size of the others


class Measured(NamedTuple):
    values: Array
    spots: tuple[Any, ...]  # each one's own measurement. For a lost pair, another stands in.
    lost: tuple[bool, ...]


class SpotsSensor(Sensor[Measured]):
    """`gains` are the spots' powers, over that of the first."""

    model: LitModel

    def __init__(self, spots: Sequence[CameraSensor | RoomSensor], gains: Array) -> None:
        self._spots = spots
        self._latest = dict[int, Any]()
        rooms = [spot.linear for spot in spots if isinstance(spot, RoomSensor)]
        self.model = LitModel([spot.renderer for spot in spots], gains, rooms)
        first = spots[0]
        self.space = first.space
        self.sources = first.sources
        self.effort = first.effort
        self.nearby = first.nearby
        self.searches_when_empty = first.searches_when_empty
        self.reuse = first.reuse
        self.unchecked = first.unchecked
        self.visited = first.visited

    def measure(self, frame: Round) -> Measured:
        found = {}
        reasons = []
        for spot, (sensor, pair) in enumerate(zip(self._spots, pairs_of(frame, len(self._spots)), strict=True)):
            try:
                if isinstance(pair, str):
                    raise BadFrameError(pair)
                measurement: Any = sensor.measure(pair)
                if measurement.values.sum() < 0:  # only then can the check fail, and it takes time
                    sensor.check(measurement)
                found[spot] = measurement
            except BadFrameError as problem:
                reasons.append(f"laser spot {spot + 1}: {problem}")
        if not found:
            raise BadFrameError("; ".join(reasons))
        # A spot's last image keeps a fit near, until the weights are made anew without it.
        self._latest |= found
        spots = range(len(self._spots))
        other = next(iter(found.values()))
        return _joined([self._latest.get(spot, other) for spot in spots], [spot not in found for spot in spots])

    def of(self, *nodes: Measurement) -> Measured:
        spots = [sensor.of(image) for sensor, image in zip(self._spots, nodes, strict=True)]
        return _joined(spots, [False] * len(spots))

    def forget(self) -> None:
        for spot in self._spots:
            spot.forget()

    def weighs_alike(self, first: Measured, second: Measured) -> bool:
        return first.lost == second.lost and all(
            one.noise is other.noise for one, other in zip(first.spots, second.spots, strict=True)
        )

    def when_empty(self, measurement: Measured) -> StackedCovariance:
        blocks = (sensor.when_empty(image) for sensor, image in zip(self._spots, measurement.spots, strict=True))
        return self._without_lost(measurement, list(blocks))

    def when_searching(self, measurement: Measured) -> StackedCovariance:
        blocks = [sensor.when_searching(image) for sensor, image in zip(self._spots, measurement.spots, strict=True)]
        images = by_image(measurement.values, len(blocks))
        for spot in _beside_brightest(images, measurement.lost):
            free = self._spots[spot].power_spread * images[spot]
            blocks[spot] = DenseCovariance(blocks[spot].matrix + np.outer(free, free))
        return self._without_lost(measurement, blocks)

    def errors(self, measurement: Measured, parameters: Array, scales: Array, rendered: Array) -> StackedBudget:
        model = self.model
        rows = by_image(rendered, len(self._spots))
        parts = zip(self._spots, measurement.spots, model.offsets, model.gains, rows, strict=True)
        budgets = [
            sensor.errors(image, parameters + offset, gain * scales, light / gain)
            for sensor, image, offset, gain, light in parts
        ]
        lights = scales @ rows[:, :, 0]
        for spot in _beside_brightest(lights, measurement.lost):
            budgets[spot] = self._spots[spot].with_own_power(budgets[spot], lights[spot])
        for spot in np.flatnonzero(measurement.lost).tolist():
            budgets[spot] = _ignoring(budgets[spot], _ignored(measurement))
        return StackedBudget(budgets)

    def images(
        self, frame: Round, measurement: Measured | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        shown = {}
        for spot, (sensor, pair) in enumerate(zip(self._spots, frame.pairs, strict=True)):
            if not (isinstance(pair, str) or (measurement and measurement.lost[spot])):
                image = measurement.spots[spot] if measurement else None
                shown[spot] = sensor.images(pair, image, self._part_of(found, spot) if found else None, shape)
        blank = Images(*np.full_like(next(iter(shown.values())), np.nan))
        return Images(*np.stack([shown.get(spot, blank) for spot in range(len(self._spots))], axis=1))

    def _part_of(self, found: Explanation, spot: int) -> Explanation:
        assert isinstance(found.covariance, StackedCovariance)
        light, residual = (by_image(values, len(self._spots))[spot] for values in (found.light, found.residual))
        return Explanation(light, residual, found.covariance.images[spot], found.levels)

    def _without_lost(self, measurement: Measured, blocks: list[DenseCovariance]) -> StackedCovariance:
        for spot in np.flatnonzero(measurement.lost).tolist():
            blocks[spot] = DenseCovariance(_ignored(measurement))
        return StackedCovariance(blocks)


def pairs_of(frame: object, spots: int) -> tuple[Pair | str, ...]:
    if spots == 1 and isinstance(frame, Pair):
        return (frame,)
    if not (isinstance(frame, Round) and len(frame.pairs) == spots):
        raise InputError(f"A scene with {spots} laser spot(s) takes each frame as a Round of as many pairs.")
    return frame.pairs


def _joined(spots: list[Any], lost: list[bool]) -> Measured:
    return Measured(np.concatenate([image.values for image in spots]), tuple(spots), tuple(lost))


def _beside_brightest(images: Array, lost: Sequence[bool]) -> list[int]:
    """The objects' scales go with the brightest image. Each other laser's power may differ from that one's."""
    return np.argsort(np.where(lost, -1, np.linalg.norm(images, axis=1)))[:-1].tolist()


def _ignored(measurement: Measured) -> Array:
    return np.eye(len(measurement.spots[0].values)) * (IGNORED * (abs(measurement.values).max() or 1)) ** 2


def _ignoring(budget: DenseBudget, covariance: Array) -> DenseBudget:
    return replace(budget, known=covariance, parts=0 * budget.parts)
