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
from ...fit.dense import DenseBudget, DenseCovariance
from ...fit.problem import PARAMETERS
from ...fit.sensor import ErrorSource, Explanation, Sensor
from ...frames import Pair
from ...room.learned import Room
from .image_model import Prediction
from .linear_room import LinearRoom
from .lit_model import LitModel
from .measurement import Measurement
from .noise import DRIFT, SOURCES, NoiseModel, unseen_modes
from .saved_room import MapEstimate, view_shift
from .sensor import CameraSensor
from .terms.base import Source, Values

CHANGE = 0.003  # of the typical room's spread: how much the room may have changed since, at a level of 1
STALE = "the room's light differs from that of the learned room"
STALE_LEVEL = 50.0  # beyond which one frame is enough to say so
NEARBY = np.array([0.025, 0.025, 0.025, 5, 10, 5, 1, 1])  # how far the weights hold, in depths and degrees
UNMEASURED = 30.0  # the spread of a scale that is not known, over its guess


class InRoom(NamedTuple):
    values: Array
    noise: Array  # of the nodes alone
    nodes: Measurement  # less all of the background


class RoomSensor(Sensor[InRoom]):
    sources = tuple((SOURCES | {Source.ROOM: ErrorSource(STALE_LEVEL, STALE, is_misfit=True)}).values())
    reuse = 3.0
    unchecked = 25.0  # that of nearly any jitter. So small a step is as good as linear, and a frame takes one render.
    power_spread = 0.05  # of this spot's power, beside another's, in a search

    def __init__(self, camera: CameraSensor, room: Room) -> None:
        self._camera = camera
        self._map = estimate = MapEstimate(room, camera)
        self._nodes = len(camera.grid.points)
        self._widening = room.widening
        self._view_shift = view_shift(room, camera)
        levels = {source: room.levels.get(source.name.lower(), 1.0) for source in Source}
        self._noise = NoiseModel(estimate.model, levels, {Source.ROOM: CHANGE})
        self.renderer = camera.renderer
        self.linear = LinearRoom(estimate)
        self.power = estimate.brightness.power
        self.model = LitModel([self.renderer], np.ones(1), [self.linear])
        self.effort = camera.effort
        self.searches_when_empty = camera.searches_when_empty and not estimate.knows_background
        self.nearby = np.tile(NEARBY * np.repeat([estimate.model.bench.depth, 1], [3, 5]), len(estimate.scales))
        self.space = camera.space
        if estimate.knows_objects:
            bounds = np.array([self.space.lower, self.space.upper, self.space.expected]).reshape(3, -1, PARAMETERS)
            bounds[:, :, 6:] = room.extents
            lower, upper, expected = bounds.reshape(3, -1)
            self.space = replace(self.space, lower=lower, upper=upper, expected=expected)
            self.visited = [np.hstack([poses, room.extents]).ravel().clip(lower, upper) for poses in room.poses]

    def measure(self, frame: Pair) -> InRoom:
        return self.of(self._camera.measure(frame))

    def of(self, nodes: Measurement) -> InRoom:
        left_in = self._map.static_background
        background = self._background(nodes) + left_in
        nodes = Measurement(nodes.values - left_in, nodes.noise, nodes.black, background, nodes.measure_ambient)
        return InRoom(np.concatenate([nodes.values, self._map.scales]), nodes.noise, nodes)

    def forget(self) -> None:
        self._camera.forget()
        self.linear.forget()

    def weighs_alike(self, first: InRoom, second: InRoom) -> bool:
        return first.noise is second.noise

    def check(self, measurement: InRoom) -> None:
        self._camera.check(measurement.nodes)

    def when_empty(self, measurement: InRoom) -> DenseCovariance:
        nodes = measurement.nodes
        blotches = 0.001 * self._background(nodes) * self._camera.grid.blotches
        modes = np.vstack([10 * self._camera.lights(nodes), blotches])
        covariance = 1.2 * nodes.noise + modes.T @ modes + 4 * self._map.background_covariance
        return DenseCovariance(self._padded(covariance, UNMEASURED))

    def when_searching(self, measurement: InRoom) -> DenseCovariance:
        wide = self._camera.when_searching(measurement.nodes, self.searches_when_empty).matrix
        return DenseCovariance(self._padded(wide, UNMEASURED))

    def errors(self, measurement: InRoom, parameters: Array, scales: Array, rendered: Array) -> DenseBudget:
        nodes = measurement.nodes
        prediction = self.linear.exactly(parameters)[1]
        modes = prediction.modes()
        laser_light = self._background(nodes) + scales @ rendered[:, 0, : self._nodes]
        drift = DRIFT * self._noise.levels[Source.LIGHTS] * laser_light
        lights = np.vstack([drift, self._camera.flicker(nodes)])
        parts = self._padded(self._noise.parts(prediction, modes, lights)[0])
        # The laser's power may change, and an object may leave.
        parts[Source.POWER] = self._padded(0 * nodes.noise, DRIFT / 2)

        unknown = self._unknown(prediction, modes)
        known = self._padded(nodes.noise + unknown.T @ unknown, 0 if self._map.knows_objects else UNMEASURED)
        mean = np.zeros(len(known))
        if not self._map.knows_objects:  # the room's light goes with the laser's power, not with these objects' albedos
            mean[: self._nodes] = (1 - scales / self._map.scales) @ prediction.from_room
        # A view that has moved along the wall puts a position off by about as much.
        moves = self._view_shift * np.tensordot(scales, rendered[:, 1:4, : self._nodes], 1)
        unseen = np.vstack([unseen_modes(prediction), moves, np.sqrt(self._widening - 1) * unknown])
        jitter = self._padded(nodes.noise) + parts[Source.LIGHTS]
        return DenseBudget(mean, known, parts, jitter, 0 * known, np.pad(unseen, ((0, 0), (0, len(scales)))))

    def with_own_power(self, budget: DenseBudget, light: Array) -> DenseBudget:
        mode = DRIFT / 2 * light[: self._nodes]
        budget.parts[Source.POWER] += self._padded(np.outer(mode, mode))
        return budget

    def images(
        self, frame: Pair, measurement: InRoom | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        background = self._map.static_background
        light = explained = np.zeros(self._nodes)
        if found and measurement and self.linear.latest:
            lights = self._camera.lights(measurement.nodes)
            terms = self._map.scales @ self.linear.latest.rows[:, 0, : self._nodes]
            light = found.light[: self._nodes] + terms
            explained = light + np.linalg.lstsq(lights.T, found.residual[: self._nodes] - terms)[0] @ lights
        return self._camera.previews(frame, light + background, explained + background, shape)

    def _unknown(self, prediction: Prediction, modes: Values) -> Array:
        """The modes that the nodes have from all that is still unknown about the room."""
        jacobian = np.vstack([prediction.reflected.astype(np.float32), self._map.model.jacobian(modes)])
        # Squared in single precision, the modes of a new object would lose more to rounding than the noise adds.
        return strmm(1.0, self._map.root.T, jacobian.T, side=1, lower=1, overwrite_b=1).T.astype(float)

    def _background(self, nodes: Measurement) -> Array:
        return np.zeros(self._nodes) if nodes.background is None else nodes.background

    def _padded(self, covariances: Array, scale_spread: float = 0.0) -> Array:
        """With the scales after the nodes, in the last two axes."""
        size = self._nodes + len(self._map.scales)
        out = np.zeros((*covariances.shape[:-2], size, size))
        out[..., : self._nodes, : self._nodes] = covariances
        out[..., self._nodes :, self._nodes :] = np.diag((scale_spread * self._map.scales) ** 2)
        return out
