"""The default method's fit of one measurement: from nothing, from a nearby start, or from the last frame's fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..backends.base import Renderer
from ..sensors.camera.measurement import Measurement
from ..sensors.camera.misfit import Misfit, MisfitModel
from ..sensors.camera.nodes import NodeGrid
from ..sensors.camera.priors import Source
from .problem import PARAMETERS, Problem
from .search import StartTable, distinct
from .solver import Solution
from .space import Space
from .weighting import Weighting, weigh, whitening

UNKNOWN_FLICKER, LEAST_FLICKER, LASER_DRIFT = 0.02, 0.002, 0.01
BLACK_SHARE = 0.3  # of the off frame, for a black level that no dark frame gives
MAX_PASSES = 8
# The variance of what changes from pair to pair counts this many times in the fit, which steadies the pose at little
# cost in bias. An unknown shape has so much more bias that it can afford more. Uncertainties use the true variances.
NOISE_WEIGHT, UNKNOWN_NOISE_WEIGHT, LIGHTS_WEIGHT = 8, 300, 100
SATIN = 40.0  # the level of gloss from which a cold start also tries
# How far the parameters may move before the misfit is worked out anew: in depths, degrees and log size.
# A fit settles within the first. Later frames reuse its misfit within the second, and within their jitter.
NEARBY, REUSE = np.array([0.01, 0.01, 0.01, 2, 5, 2, 0.05, 0.05]), 2
STARTS_PER_OBJECT, FINALISTS = 6, 3
SCALE_RATIO_SPREAD = 0.4  # of the logarithm of an object's scale, among objects in the same room


@dataclass(frozen=True, eq=False)
class Fit:
    solution: Solution
    iterations: int
    # The rest was worked out at `anchor`, which is near the solution, for the frame whose solution was `first`.
    first: Solution
    anchor: Array
    reach: Array  # how far from the anchor it holds
    problem: Problem
    mean: Array
    weighting: Weighting
    covariance: Array
    noise_covariance: Array
    significance: Array  # each object's scale over its standard deviation, at these poses
    evidence: float  # -2 log, up to a constant: lower is better
    settled: bool

    def is_surprised_by(self, solution: Solution) -> bool:
        return solution.cost > 1.5 * self.first.cost + 10

    def is_plainly_there(self) -> bool:
        """Whether an object that was far beyond doubt still gives most of its light."""
        return bool(((self.significance > 20) & (self.solution.scales > 0.7 * self.first.scales)).any())


class Fitter:
    def __init__(
        self, grid: NodeGrid, renderer: Renderer, space: Space, flicker: float | None, background_is_unknown: bool
    ) -> None:
        self.grid, self.renderer, self.space = grid, renderer, space
        self.model = MisfitModel(grid, renderer, background_is_unknown)
        self.correct: Callable[[Misfit, Array], Misfit] = lambda misfit, parameters: misfit
        self._table = StartTable(renderer, space, grid.scene.volume)
        self._flicker = UNKNOWN_FLICKER if flicker is None else max(flicker, LEAST_FLICKER)
        self._background_is_unknown = background_is_unknown
        self._noise_weight = NOISE_WEIGHT if all(target.known for target in renderer.targets) else UNKNOWN_NOISE_WEIGHT
        self._lights_weight = LIGHTS_WEIGHT
        # An object's light on itself is a large term that changes quickly with the pose.
        self._nearby = np.concatenate([NEARBY / (2 if target.occlusion else 1) for target in renderer.targets])
        self._nearby.reshape(-1, PARAMETERS)[:, :3] *= self.model.depth

    def trust_model(self) -> None:
        """Allow for no misfit, and weight the noise as it is. That is the best fit only where the model is exact."""
        self._noise_weight = self._lights_weight = 1
        self.correct = lambda own, _: replace(own, mean=0 * own.mean, modes=0 * own.modes, floor=0 * own.floor)

    def lights(self, measurement: Measurement) -> Array:
        """The modes that change from pair to pair: flicker leaves some ambient light, and the laser drifts."""
        modes = [np.zeros(len(measurement.values))]
        if measurement.ambient is not None:
            modes.append(self._flicker * measurement.ambient)
            if measurement.black is not None:
                modes.append(self._flicker * BLACK_SHARE * (self.grid.shares @ measurement.ambient) * measurement.black)
        if measurement.background is not None:
            modes.append(LASER_DRIFT * measurement.background)
        return np.array(modes)

    def known(self, measurement: Measurement) -> Array:
        """The covariance of the noise, and of the paper's free plane in an unknown room."""
        noise = measurement.noise
        if not self._background_is_unknown:
            return noise
        plane = 3 * self._size(measurement) * np.vstack([np.ones(len(noise)), self.grid.image_positions.T - 0.5])
        return noise + plane.T @ plane

    def lights_in(self, measurement: Measurement, residual: Array, fit: Fit) -> Array:
        """The part of a residual that is flicker, drift or the plane of an unknown room."""
        whiten = whitening(fit.weighting.covariance)
        lights = self.lights(measurement) * fit.weighting.levels[Source.LIGHTS]
        covariance = lights.T @ lights + self.known(measurement) - measurement.noise
        return covariance @ (whiten.T @ (whiten @ residual))

    def is_empty(self, measurement: Measurement) -> bool:
        """Whether noise, the lights and the room explain the image with no object."""
        modes = [10 * self.lights(measurement)]
        if measurement.background is not None:
            modes.append(0.001 * measurement.background * self.model.blotches)
        elif self._background_is_unknown:
            modes += [
                0.15 * self._size(measurement) * self.model.distant,
                0.003 * measurement.values * self.model.blotches,
            ]
        stacked = np.vstack(modes)
        white = whitening(self.known(measurement) + 0.2 * measurement.noise + stacked.T @ stacked) @ measurement.values
        return bool(white @ white < len(white) + 5 * np.sqrt(2 * len(white)))

    def search(self, measurement: Measurement) -> list[Fit]:
        """The best few distinct fits from anywhere in the volume."""
        # With no pose yet, the misfit is taken as a few per cent of the image itself. That smooths the cost.
        values, size = measurement.values, self._size(measurement)
        distant = (0.3 if self._background_is_unknown else 0.03) * size * self.model.distant
        modes = np.vstack([self.lights(measurement), distant, 0.01 * values * self.model.blotches])
        whiten = whitening(self.known(measurement) + modes.T @ modes + np.diag((0.005 * values) ** 2))
        problem, objects = self._problem(values, whiten), len(self.renderer.targets)
        limits = self.space.limits._replace(absolute=0.1, iterations=30)

        starts = self._table.starts(values, whiten, STARTS_PER_OBJECT * objects**2)
        solutions = self.renderer.solve_many(problem, np.array(starts), limits)
        # Objects of like shape can stand in for one another, so each exchange gets its own try.
        best = min(solutions, key=lambda solution: solution.cost).parameters
        solutions += self.renderer.solve_many(problem, np.array(_exchanges(best)), limits)
        solutions = sorted((own for own in solutions if own.scales.any()), key=lambda solution: solution.cost)
        close = [own for own in solutions if own.cost < 2 * solutions[0].cost + 20]
        finalists = distinct([own.parameters for own in close], self.space, FINALISTS + objects - 1)
        fits = [
            self.refine(measurement, own.parameters, own.scales, iterations=own.iterations)
            for own in close
            if any(own.parameters is finalist for finalist in finalists)
        ]
        found = sorted((fit for fit in fits if fit), key=lambda fit: fit.evidence)
        if found and found[0].weighting.levels[Source.GLOSS] < SATIN / 4:
            # Gloss passes for a change of depth, so a fit that starts as matte tends to stay so.
            solution, levels = found[0].solution, np.where(np.arange(len(Source)) == Source.GLOSS, SATIN, 1.0)
            glossy = self.refine(
                measurement, solution.parameters, solution.scales, levels, found[0].iterations, least_gloss=SATIN / 8
            )
            found += [glossy] if glossy else []
        return found

    def follow(self, measurement: Measurement, last: Fit, start: Array) -> Fit:
        """Solve under the last fit's weighting. The result is `settled` if that weighting still applies."""
        problem = last.problem._replace(data=measurement.values - last.mean)
        solution = self.renderer.solve(problem, start, self.space.limits)
        settled = (
            not last.is_surprised_by(solution)
            and bool((abs(solution.parameters - last.anchor) <= last.reach).all())
            and bool((abs(solution.scales - last.first.scales) <= 0.1 * last.first.scales).all())
        )
        return replace(last, solution=solution, iterations=solution.iterations, settled=settled)

    def refine(
        self,
        measurement: Measurement,
        parameters: Array,
        scales: Array,
        levels: Array | None = None,
        iterations: int = 0,
        space: Space | None = None,
        least_gloss: float = 0,
    ) -> Fit | None:
        """Work out the misfit and solve under it, in turn, until the two agree.

        None if no object's light fits, or if the level of gloss falls below `least_gloss`.
        """
        space = space or self.space
        levels = np.ones(len(Source)) if levels is None else levels
        known, lights = self.known(measurement), self.lights(measurement)
        steadying = (self._noise_weight - 1) * measurement.noise + (self._lights_weight - 1) * lights.T @ lights
        anchor, move = parameters, np.zeros(len(parameters))
        for _ in range(MAX_PASSES):
            # A move that undoes the last one is a swing about the point of agreement, so it goes only half way.
            last_move, move = move, (parameters - anchor) / space.spread
            anchor = (anchor + parameters) / 2 if move @ last_move < 0 else parameters
            misfit, free = self.expand(measurement, anchor, scales)
            misfit, free = self.correct(misfit, anchor), free[[*range(len(scales)), *(len(scales) + space.free)]]
            spreads = np.concatenate([np.full(len(scales), 3 * scales.max()), space.spread[space.free]])
            data = measurement.values - misfit.mean
            weighting = weigh(data - misfit.signal, known, lights, misfit, free * spreads[:, None], levels)
            if weighting.levels[Source.GLOSS] < least_gloss:
                return None
            problem = self._problem(data, whitening(weighting.covariance + steadying), space)
            solution = self.renderer.solve(problem, anchor, space.limits)
            parameters, scales, levels = solution.parameters, solution.scales, weighting.levels
            iterations += solution.iterations
            if not scales.any():
                return None
            if settled := weighting.settled and bool((abs(parameters - anchor) < self._nearby).all()):
                break

        # The linear estimator at the anchor, for the scales and the free parameters alike.
        weighted = free @ problem.whiten.T @ problem.whiten * spreads[:, None]
        information = (weighted @ free.T) * spreads + np.eye(len(free))
        posterior = np.linalg.inv(information) * np.outer(spreads, spreads)
        gain = (posterior / spreads) @ weighted
        jitter = gain @ measurement.noise @ gain.T + (gain @ lights.T) @ (gain @ lights.T).T
        unseen = gain @ misfit.modes[misfit.sources == Source.ORIGIN].T
        posterior += unseen @ unseen.T - gain @ steadying @ gain.T
        covariances = np.zeros((2, len(parameters), len(parameters)))
        covariances[:, space.free[:, None], space.free] = np.array([posterior, jitter])[:, len(scales) :, len(scales) :]
        significance = (
            scales / spreads[0] / np.sqrt(np.linalg.inv(information[: len(scales), : len(scales)]).diagonal())
        )
        evidence = weighting.evidence + (((anchor - space.expected) / space.spread) ** 2).sum() + self._unlike(scales)
        return Fit(
            solution=solution,
            iterations=iterations,
            first=solution,
            anchor=anchor,
            reach=REUSE * self._nearby + 3 * np.sqrt(covariances[1].diagonal()),
            problem=problem,
            mean=misfit.mean,
            weighting=weighting,
            covariance=covariances[0] * max(weighting.excess / 2, 1),
            noise_covariance=covariances[1],
            significance=significance,
            evidence=evidence,
            settled=settled,
        )

    def expand(self, measurement: Measurement, parameters: Array, scales: Array) -> tuple[Misfit, Array]:
        """The misfit at these parameters, and the image's derivatives by each scale and then by each parameter."""
        rendered = np.array(
            [self.renderer.derivatives(k, own) for k, own in enumerate(parameters.reshape(-1, PARAMETERS))]
        )
        misfit = self.model.at(parameters, scales, rendered, measurement.values, measurement.background)
        slopes = (rendered[:, 1:] * scales[:, None, None]).reshape(len(parameters), -1)
        return misfit, np.vstack([rendered[:, 0], slopes])

    def _problem(self, data: Array, whiten: Array, space: Space | None = None) -> Problem:
        space = space or self.space
        return Problem(data, whiten, space.expected, space.spread, space.free)

    def _size(self, measurement: Measurement) -> float:
        return float(np.sqrt(self.grid.shares @ measurement.values**2))

    def _unlike(self, scales: Array) -> float:
        """-2 log of how likely these scales are together. The same laser lights all, and paints differ only so much."""
        if len(scales) == 1 or not all(target.known for target in self.renderer.targets):
            return 0.0
        logs = np.log(np.maximum(scales, 1e-3 * scales.max()))
        return float(min(((logs - logs.mean()) ** 2).sum() / SCALE_RATIO_SPREAD**2, 12))


def _exchanges(parameters: Array) -> list[Array]:
    """The parameters with each two objects in one another's place."""
    exchanged = []
    for first, second in combinations(range(len(parameters) // PARAMETERS), 2):
        rows = parameters.reshape(-1, PARAMETERS).copy()
        rows[[first, second], :6] = rows[[second, first], :6]
        exchanged.append(rows.ravel())
    return exchanged
