"""The camera in a learned room, as the fit sees it.

The room's light is part of the model. The laser's power is known too, so each object's scale counts as one more
measured value, after the nodes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import strmm

from ...arrays import Array
from ...estimate import Images
from ...fit.covariance import cholesky
from ...fit.dense import DenseBudget, DenseCovariance
from ...fit.problem import PARAMETERS
from ...fit.sensor import ErrorSource, Explanation, Sensor
from ...frames import Pair
from ...room.learned import Room
from .lit_model import LitModel
from .measurement import Measurement
from .misfit import Misfit
from .priors import DRIFT, OVERCONFIDENCE, Source
from .room_terms import RoomTerms
from .saved_room import fitted
from .sensor import CameraSensor

CHANGE = 0.003  # of the typical room's spread: how much the room may have changed since, at a level of 1
STALE = "the room's light differs from that of the learned room"
SOURCES = (
    ErrorSource(is_fleeting=True),
    ErrorSource(50.0, STALE, is_misfit=True),
    ErrorSource(12.0, "the image has structure that the object cannot make", is_misfit=True),
    ErrorSource(),  # the objects' scales: the laser's power may change, and an object may leave
    ErrorSource(15.0, "the object's shape differs from its model", is_misfit=True),
)
POWER = 3
NEARBY = np.array([0.025, 0.025, 0.025, 5, 10, 5, 1, 1])  # how far the weights hold, in depths and degrees
UNMEASURED = 30.0  # the spread of a scale that is not known, over its guess


class InRoom(NamedTuple):
    values: Array
    noise: Array  # of the nodes alone
    nodes: Measurement  # less the background, if that was learned


class RoomSensor(Sensor[InRoom]):
    sources, reuse = SOURCES, 3.0
    unchecked = 25.0  # that of nearly any jitter. So small a step is as good as linear, and a frame takes one render.
    power_spread = 0.05  # of this spot's power, beside another's, in a search

    def __init__(self, camera: CameraSensor, room: Room) -> None:
        self._camera, self._levels = camera, room.levels
        self._fitted = own = fitted(room, camera)
        self.renderer, self.terms, self.power = camera.renderer, RoomTerms(own), own.brightness.power
        self.model = LitModel([self.renderer], np.ones(1), [self.terms])
        self.effort = camera.effort
        self.searches_when_empty = camera.searches_when_empty and not own.knows_background
        self.nearby = np.tile(NEARBY * np.repeat([own.misfits.depth, 1], [3, 5]), len(own.scales))
        self.space = camera.space
        if own.knows_objects:
            bounds = np.array([self.space.lower, self.space.upper, self.space.expected]).reshape(3, -1, PARAMETERS)
            bounds[:, :, 6:] = room.extents
            lower, upper, expected = bounds.reshape(3, -1)
            self.space = replace(self.space, lower=lower, upper=upper, expected=expected)
            self.visited = [np.hstack([poses, room.extents]).ravel().clip(lower, upper) for poses in room.poses]
        self._root = cholesky(own.covariance).T.astype(np.float32, order="C")
        self._to_nodes = own.misfits.to_nodes.astype(np.float32)
        # Light that the room's model could not explain has bent the path too, and all keyframes alike.
        self._excess = np.sqrt(OVERCONFIDENCE * len(room.poses)) * room.levels[Source.ROOM]
        self._nodes = len(camera.grid.points)

    def measure(self, frame: Pair) -> InRoom:
        return self.of(self._camera.measure(frame))

    def of(self, nodes: Measurement) -> InRoom:
        if (still := self._fitted.still) is not None:
            nodes = replace(nodes, values=nodes.values - still, background=still)
        return InRoom(np.concatenate([nodes.values, self._fitted.scales]), nodes.noise, nodes)

    def forget(self) -> None:
        self._camera.forget()
        self.terms.latest = None

    def weighs_alike(self, first: InRoom, second: InRoom) -> bool:
        return first.noise is second.noise

    def check(self, measurement: InRoom) -> None:
        self._camera.check(measurement.nodes)

    def when_empty(self, measurement: InRoom) -> DenseCovariance:
        nodes, unsure = measurement.nodes, self._fitted.still_covariance
        lights = np.vstack(
            [10 * self._camera.lights(nodes), 0.001 * self._background(nodes) * self._fitted.misfits.blotches]
        )
        return DenseCovariance(self._padded(1.2 * nodes.noise + lights.T @ lights + 4 * unsure, UNMEASURED))

    def when_searching(self, measurement: InRoom) -> DenseCovariance:
        wide = self._camera.when_searching(measurement.nodes, self.searches_when_empty).matrix
        return DenseCovariance(self._padded(wide, UNMEASURED))

    def errors(self, measurement: InRoom, parameters: Array, scales: Array, rendered: Array) -> DenseBudget:
        fitted, nodes, count = self._fitted, measurement.nodes, self._nodes
        model, misfit = fitted.misfits, self.terms.about(parameters).misfit
        drift = DRIFT * self._levels[0] * self._at_nodes(self._background(nodes) + scales @ rendered[:, 0, :count])
        flicker = self._camera.flicker(nodes)
        lights = self._padded(flicker.T @ flicker) + np.outer(drift, drift)

        room_modes, (room, floor, shapes) = model.room_modes(misfit), model.leftovers(misfit)
        typical = model.covariance_of(room_modes)
        parts = np.zeros((len(SOURCES), *lights.shape))
        parts[Source.LIGHTS], parts[POWER] = lights, self._padded(0 * room, DRIFT / 2)
        parts[Source.ROOM, :count, :count] = self._levels[1] ** 2 * room + CHANGE**2 * typical
        parts[Source.SURFACE, :count, :count] = self._levels[2] ** 2 * floor
        parts[Source.SHAPE, :count, :count] = self._levels[3] ** 2 * shapes

        noise, mean = self._padded(nodes.noise), np.zeros(len(drift))
        unknown = self._unknown(misfit, room_modes, rendered)
        known = noise + unknown.T @ unknown
        if not fitted.knows_objects:  # the room's light goes with the laser's power, not with these objects' albedos
            known += self._padded(0 * room, UNMEASURED)
            mean[:count] = (1 - scales / fitted.scales) @ misfit.rows[:, 0]
        unseen = np.vstack([np.pad(misfit.objects.unseen, ((0, 0), (0, len(scales)))), self._excess * unknown])
        return DenseBudget(mean, known, parts, noise + lights, 0 * noise, unseen)

    def with_own_power(self, budget: DenseBudget, light: Array) -> DenseBudget:
        mode = DRIFT / 2 * self._at_nodes(light[: self._nodes])
        budget.parts[POWER] += np.outer(mode, mode)
        return budget

    def images(
        self, frame: Pair, measurement: InRoom | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        still = 0.0 if self._fitted.still is None else self._fitted.still
        light = explained = np.zeros(self._nodes)
        if found and measurement and self.terms.latest:
            lights = self._camera.lights(measurement.nodes)
            light, residual = found.light[: self._nodes], found.residual[: self._nodes]
            room = self.terms.latest.misfit.rows[:, 0].sum(axis=0)
            light = light + room
            explained = light + np.linalg.lstsq(lights.T, residual - room)[0] @ lights
        return self._camera.previews(frame, light + still, explained + still, shape)

    def _unknown(self, misfit: Misfit, room_modes: Array, rendered: Array) -> Array:
        """The modes that the values have from all that is still unknown about the room."""
        model, scales, count = self._fitted.misfits, self._fitted.scales, self._nodes
        own = scales[:, None] * rendered[:, 0, :count] - misfit.rows[:, 0]
        images = np.zeros((len(self._root), count + len(scales)), np.float32)
        blocks = own, room_modes @ self._to_nodes, model.other_modes(misfit)
        np.concatenate(blocks, out=images[:, :count], casting="same_kind")
        # Squared in single precision, the modes of a new object would lose more to rounding than the noise adds.
        return strmm(1.0, self._root.T, images.T, side=1, lower=1, overwrite_b=1).T.astype(float)

    def _background(self, nodes: Measurement) -> Array:
        return np.zeros(self._nodes) if nodes.background is None else nodes.background

    def _at_nodes(self, image: Array) -> Array:
        return np.concatenate([image, 0 * self._fitted.scales])

    def _padded(self, covariance: Array, scale_spread: float = 0.0) -> Array:
        out = np.diag(np.concatenate([np.zeros(self._nodes), (scale_spread * self._fitted.scales) ** 2]))
        out[: self._nodes, : self._nodes] = covariance
        return out
