"""Finding the objects anywhere in the volume."""

from functools import cached_property
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ..arrays import Array
from .covariance import Covariance
from .fitter import Fit, Fitter, problem_of
from .problem import PARAMETERS
from .sensor import Measured, Sensor
from .solver import Solution
from .start_table import StartTable, distinct
from .uncertainty import spread_of_rivals

DOUBTFUL = 2.0  # a level of misfit at which the table may have missed the right minimum
VISITED_STARTS = 2


class Search:
    def __init__(self, fitter: Fitter, table: StartTable | None = None) -> None:
        self.fitter = fitter
        self._sensor = fitter.sensor
        self._table = table or StartTable(self._sensor)

    def fits(self, measurement: Measured, last_seen: Array | None = None) -> list[Fit]:
        """The best few distinct fits."""
        refined = (
            self.fitter.refine(measurement, start.parameters, start.scales, iterations=start.iterations)
            for start in self._finalists(measurement)
        )
        found = sorted((fit for fit in refined if fit), key=lambda fit: fit.evidence)
        if found:
            found = sorted(found + self._from_visited(measurement, found[0]), key=lambda fit: fit.evidence)
        found += self._second_starts(measurement, found[0]) if found else []
        return [self._with_identities(fit, measurement, last_seen) for fit in found]

    def first(self, measurement: Measured) -> Fit | None:
        """The best of the finalists, with no second starts. It serves as the start of a larger fit."""
        refined = (
            self.fitter.refine(measurement, start.parameters, start.scales) for start in self._finalists(measurement)
        )
        return min((fit for fit in refined if fit), key=lambda fit: fit.evidence, default=None)

    def rough_evidence(self, measurement: Measured) -> float:
        """-2 log of the frame's probability under the search's wide covariance, up to a constant."""
        covariance = self._sensor.when_searching(measurement)
        costs = [solution.cost for solution in self._finalists(measurement, covariance)]
        return min(costs, default=np.inf) + covariance.log_determinant

    def _with_identities(self, fit: Fit, measurement: Measured, last_seen: Array | None) -> Fit:
        """Where the frame cannot tell the objects apart, each keeps the place nearest to where it was last seen."""
        if last_seen is None or len(last_seen) == PARAMETERS:
            return fit
        rows = fit.solution.parameters.reshape(-1, PARAMETERS)
        seen = last_seen.reshape(-1, PARAMETERS)
        order = list(
            min(permutations(range(len(rows))), key=lambda order: ((rows[list(order)] - seen)[:, :3] ** 2).sum())
        )
        if order == sorted(order):
            return fit
        start = np.hstack([rows[order, :6], seen[:, 6:]]).ravel()
        other = self.fitter.refine(measurement, start, fit.solution.scales[order], iterations=fit.iterations)
        return other if other and other.evidence < fit.evidence + 10 else fit

    def _finalists(self, measurement: Measured, covariance: Covariance | None = None) -> list[Solution]:
        model = self._sensor.model
        space = self._sensor.space
        effort = self._sensor.effort
        covariance = covariance or self._sensor.when_searching(measurement)
        objects = len(model.targets)
        problem = problem_of(measurement.values, covariance, space)
        limits = space.limits._replace(absolute=0.1, iterations=30)

        starts = self._table.starts(measurement.values, covariance, effort.starts * objects**2)
        solutions = model.solve_many(problem, np.array(starts), limits)
        # Objects of like shape can stand in for one another, so each exchange gets its own try.
        best = min(solutions, key=lambda solution: solution.cost).parameters
        solutions += model.solve_many(problem, np.array(_exchanges(best)), limits)
        solutions = sorted(
            (solution for solution in solutions if solution.scales.any()), key=lambda solution: solution.cost
        )
        close = [solution for solution in solutions if solution.cost < 2 * solutions[0].cost + 20]
        apart = effort.distinct * space.spread
        kept = distinct([solution.parameters for solution in close], apart, effort.finalists + objects - 1)
        return [solution for solution in close if any(solution.parameters is finalist for finalist in kept)]

    def _from_visited(self, measurement: Measured, best: Fit) -> list[Fit]:
        """The table holds the objects' own light alone, which misleads where a learned model adds as much again."""
        sensor = self._sensor
        scales = best.solution.scales
        if not (sensor.visited and is_doubtful(best, sensor)):
            return []
        white = sensor.when_searching(measurement).whiten(measurement.values - scales @ self._visited_images)
        nearest = np.argsort((white**2).sum(axis=1))[:VISITED_STARTS]
        fits = (self.fitter.refine(measurement, sensor.visited[index], scales) for index in nearest)
        return [fit for fit in fits if fit]

    @cached_property
    def _visited_images(self) -> Array:
        """[place, object, value]."""
        return np.array([self._sensor.model.render(parameters)[:, 0] for parameters in self._sensor.visited])

    def _second_starts(self, measurement: Measured, best: Fit) -> list[Fit]:
        """An error that passes for a change of pose stays hidden from a fit that starts without it."""
        found = []
        solution = best.solution
        for index, source in enumerate(self._sensor.sources):
            if best.weighting.levels[index] < source.second_start / 4:
                raised = np.where(np.arange(len(best.weighting.levels)) == index, source.second_start, 1.0)
                fit = self.fitter.refine(
                    measurement, solution.parameters, solution.scales, raised, best.iterations, least_levels=raised / 8
                )
                found += [fit] if fit else []
        return found


def is_doubtful(fit: Fit, sensor: Sensor[Any]) -> bool:
    """Whether its misfit suggests a false minimum."""
    return bool((fit.weighting.levels[[source.is_misfit for source in sensor.sources]] >= DOUBTFUL).any())


def best_of(fits: list[Fit]) -> Fit:
    """The best fit, with its covariance widened to take in its rivals."""
    best = min(fits, key=lambda fit: fit.evidence)
    offsets = np.array([fit.solution.parameters - best.solution.parameters for fit in fits])
    widened = best.uncertainty.covariance + spread_of_rivals(offsets, np.array([fit.evidence for fit in fits]))
    return best._replace(uncertainty=best.uncertainty._replace(covariance=widened))


def _exchanges(parameters: Array) -> list[Array]:
    """The parameters with each two objects in one another's place."""
    exchanged = []
    for first, second in combinations(range(len(parameters) // PARAMETERS), 2):
        rows = parameters.reshape(-1, PARAMETERS).copy()
        rows[[first, second], :6] = rows[[second, first], :6]
        exchanged.append(rows.ravel())
    return exchanged
