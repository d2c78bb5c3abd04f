"""The camera in a learned room, as the fit sees it.

The room's light is part of the model, to first order about a pose that moves along with the object. The laser's power
is known too, so each object's scale counts as one more measured value, after the nodes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.base import Added
from ...estimate import Images
from ...fit.covariance import cholesky
from ...fit.dense import DenseBudget, DenseCovariance
from ...fit.model import Model
from ...fit.problem import PARAMETERS, Problem
from ...fit.sensor import ErrorSource, Explanation, Sensor
from ...fit.solver import Limits, Solution
from ...fit.start_table import distinct
from ...frames import Pair
from ...room.learned import Room
from .measurement import Measurement
from .misfit import Misfit
from .priors import DRIFT, OVERCONFIDENCE, Source
from .saved_room import Fitted, fitted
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
# How far the parameters may move, in depths and degrees: for the room's light, and for the weights.
LINEAR = np.array([0.012, 0.012, 0.012, 2, 3, 2, 1, 1])
NEARBY = np.array([0.025, 0.025, 0.025, 5, 10, 5, 1, 1])
RELINEARISATIONS = 6
UNMEASURED = 30.0  # the spread of a scale that is not known, over its guess


class InRoom(NamedTuple):
    values: Array
    noise: Array  # of the nodes alone
    nodes: Measurement  # less the background, if that was learned


class RoomModel(Model):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted.misfits.renderer.targets)
        self._fitted, self._renderer = fitted, fitted.misfits.renderer
        self._reach = np.tile(LINEAR * np.repeat([fitted.misfits.depth, 1], [3, 5]), len(self.targets))
        # With no shadows on it, an object's own terms change far more slowly than the room's.
        self._is_plain, self._exact = len(self.targets) == 1 and not self.targets[0].occlusion, 0 * self._reach
        self._last: tuple[Added, Misfit] | None = None

    def forget(self) -> None:
        self._last = None

    def about(self, parameters: Array, exactly: bool = False) -> tuple[Added, Misfit]:
        """The room's light about these parameters, or about nearby ones."""
        if self._last and (abs(parameters - self._last[0].anchor) <= (0 if exactly else self._reach)).all():
            return self._last
        fitted, rendered = self._fitted, self._renderer.render(parameters)
        near = None
        if self._last and self._is_plain and not exactly and (abs(parameters - self._exact) < 6 * self._reach).all():
            near = self._last[1]
        else:
            self._exact = parameters.copy()
        misfit = fitted.misfits.at(parameters, fitted.scales, rendered, fitted.state, fitted.brightness, near)
        rows = np.zeros((*rendered.shape[:2], rendered.shape[2] + len(rendered)))
        rows[..., : -len(rendered)] = misfit.rows / fitted.scales[:, None, None]
        rows[:, 0, -len(rendered) :] = np.eye(len(rendered))
        self._last = Added(parameters.copy(), rows), misfit
        return self._last

    def latest_light(self) -> Array:
        """All that comes with the objects' own light, near where they were last solved for."""
        assert self._last
        return self._last[1].rows[:, 0].sum(axis=0)

    def render(self, parameters: Array) -> Array:
        rows = self.about(parameters, exactly=True)[0].rows.copy()
        rows[..., : -len(rows)] += self._renderer.render(parameters)
        return rows

    def derivatives(self, target: int, parameters: Array) -> Array:
        """Of the object's own light alone, since the room's depends on all the objects together."""
        return np.pad(self._renderer.derivatives(target, parameters), ((0, 0), (0, len(self.targets))))

    def images(self, target: int, parameters: Array) -> Array:
        """As `derivatives`."""
        return np.pad(self._renderer.images(target, parameters), ((0, 0), (0, len(self.targets))))

    def responses(self, target: int, parameters: Array) -> Array:
        return np.pad(self._renderer.responses(target, parameters), ((0, 0), (0, len(self.targets))))

    def whiten(self, problem: Problem, rows: Array) -> Array:
        return self._renderer.whiten(problem, rows)

    def solve_many(self, problem: Problem, starts: Array, limits: Limits) -> list[Solution]:
        """Each start first goes most of the way on the objects' own light, which is far quicker to work out."""
        if not (limits.iterations and len(starts)) or problem.data.ndim > 1:
            return super().solve_many(problem, starts, limits)
        no_room = Added(starts[0], np.zeros((len(self.targets), 1 + PARAMETERS, len(problem.data))))
        no_room.rows[:, 0, -len(self.targets) :] = np.eye(len(self.targets))
        rough = [self._renderer.solve_with(no_room, problem, own, limits).parameters for own in starts]
        return [self.solve(problem, own, limits) for own in distinct(rough, 2 * self._reach, len(rough))]

    def solve(self, problem: Problem, start: Array, limits: Limits) -> Solution:
        iterations, added = 0, self.about(start, exactly=not limits.iterations)[0]
        for _ in range(RELINEARISATIONS):
            solution = self._renderer.solve_with(added, problem, start, limits)
            iterations += solution.iterations
            if (abs(solution.parameters - added.anchor) <= self._reach).all():
                break
            # The new anchor lies ahead, since a moving object will pass it.
            start, moved = solution.parameters, solution.parameters - added.anchor
            added = self.about(start + 0.6 * moved * (abs(moved) < 1.5 * self._reach).all())[0]
        return solution if iterations == solution.iterations else solution._replace(iterations=iterations)


class RoomSensor(Sensor[InRoom]):
    sources = SOURCES

    def __init__(self, camera: CameraSensor, room: Room) -> None:
        self._camera, self._levels = camera, room.levels
        self._fitted = own = fitted(room, camera)
        self.model = self._model = RoomModel(own)
        self.warning, self.effort = own.warning, camera.effort
        self.searches_when_empty = camera.searches_when_empty and not own.knows_background
        self.nearby = np.tile(NEARBY * np.repeat([own.misfits.depth, 1], [3, 5]), len(own.scales))
        self.space = camera.space
        if own.knows_objects:
            bounds = np.array([self.space.lower, self.space.upper, self.space.expected]).reshape(3, -1, PARAMETERS)
            bounds[:, :, 6:] = room.extents
            lower, upper, expected = bounds.reshape(3, -1)
            self.space = replace(self.space, lower=lower, upper=upper, expected=expected)
        self._root = cholesky(own.covariance).T.astype(np.float32)
        self._excess = np.sqrt(OVERCONFIDENCE * len(room.poses))
        self._nodes = len(camera.grid.points)

    def measure(self, frame: Pair) -> InRoom:
        return self.of(self._camera.measure(frame))

    def of(self, nodes: Measurement) -> InRoom:
        if (still := self._fitted.still) is not None:
            nodes = replace(nodes, values=nodes.values - still, background=still)
        return InRoom(np.concatenate([nodes.values, self._fitted.scales]), nodes.noise, nodes)

    def forget(self) -> None:
        self._camera.forget()
        self._model.forget()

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
        model, misfit = fitted.misfits, self._model.about(parameters)[1]
        # The laser's drift changes the background, and each scale with it.
        drift = DRIFT * self._levels[0] * np.concatenate([self._background(nodes), -fitted.scales])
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
        known[:count, :count] += fitted.doubt**2 * typical
        if not fitted.knows_objects:  # the room's light goes with the laser's power, not with these objects' albedos
            known += self._padded(0 * room, UNMEASURED)
            mean[:count] = (1 - scales / fitted.scales) @ misfit.rows[:, 0]
        unseen = np.vstack([np.pad(misfit.objects.unseen, ((0, 0), (0, len(scales)))), self._excess * unknown])
        return DenseBudget(mean, known, parts, noise + lights, 0 * noise, unseen)

    def images(
        self, frame: Pair, measurement: InRoom | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        still = 0.0 if self._fitted.still is None else self._fitted.still
        light = explained = np.zeros(self._nodes)
        if found and measurement:
            lights = self._camera.lights(measurement.nodes)
            light, residual = found.light[: self._nodes], found.residual[: self._nodes]
            room = self._model.latest_light()
            explained = light + room + np.linalg.lstsq(lights.T, residual - room)[0] @ lights
        return self._camera.previews(frame, light, explained + still, shape)

    def _unknown(self, misfit: Misfit, room_modes: Array, rendered: Array) -> Array:
        """The modes that the values have from all that is still unknown about the room."""
        model, scales, count = self._fitted.misfits, self._fitted.scales, self._nodes
        objects, split = len(scales), len(scales) + len(room_modes)
        # The root is upper triangular, so the room's modes reach only its first rows.
        modes = np.zeros((len(self._root), count + objects))
        modes[:, :count] = self._root[:, split:] @ model.other_modes(misfit).astype(np.float32)
        modes[:split, :count] += (self._root[:split, objects:split] @ room_modes) @ model.to_nodes
        own = scales[:, None] * rendered[:, 0, :count] - misfit.rows[:, 0]
        modes[:objects, :count] += self._root[:objects, :objects] @ own
        return modes

    def _background(self, nodes: Measurement) -> Array:
        return np.zeros(self._nodes) if nodes.background is None else nodes.background

    def _padded(self, covariance: Array, scale_spread: float = 0.0) -> Array:
        out = np.diag(np.concatenate([np.zeros(self._nodes), (scale_spread * self._fitted.scales) ** 2]))
        out[: self._nodes, : self._nodes] = covariance
        return out
