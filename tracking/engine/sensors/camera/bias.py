"""Learning the model's bias from a few frames at measured poses.

The references tell how large each mode of the misfit really is in this room. That is a Bayesian linear regression. A
mode's coefficient is a constant, plus a slope in the pose where the mode depends on it, plus a leftover that no
reference can teach. How much to allow the last two is chosen by leaving out one reference at a time.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...fit.covariance import cholesky
from ...fit.cross_validation import BiasReport
from ...fit.fitter import Fitter
from ...fit.model import scale_and_pose_slopes
from ...fit.problem import PARAMETERS
from ...fit.space import Space
from ...frames import SURVEY_ERROR, Average, Corrections, Pair, References
from ...pose import pose_difference
from .measurement import Measurement, Measurer
from .misfit import Misfit
from .priors import Source
from .sensor import CameraSensor

SLOPES, LEFTOVERS = (0.1, 0.4), (0.05, 0.15, 0.4)  # each as a share of the mode's usual size


@dataclass(frozen=True, eq=False)
class _Regression:
    space: Space
    slope: float
    leftover: float
    levels: Array  # of each Source, as the references show them

    def design(self, misfit: Misfit, parameters: Array) -> tuple[Array, Array]:
        """For each unknown of the regression: the mode that it belongs to, and its factor at this pose."""
        offsets = ((parameters - self.space.expected) / self.space.spread).reshape(-1, PARAMETERS)[:, :6]
        moving = np.flatnonzero(misfit.owners >= 0)
        modes = np.concatenate([np.arange(len(misfit.modes)), moving.repeat(6)])
        factors = np.concatenate([np.ones(len(misfit.modes)), self.slope * offsets[misfit.owners[moving]].ravel()])
        return modes, factors * self.levels[misfit.sources[modes]]

    def leftover_of(self, misfit: Misfit) -> Misfit:
        modes = misfit.modes * (self.leftover * self.levels[misfit.sources, None])
        return replace(misfit, modes=modes, floor=misfit.floor * self.levels[Source.SURFACE] * max(self.leftover, 0.4))


class Bias:
    """Call it on a misfit to get the misfit that remains."""

    def __init__(self, regression: _Regression, information: Array, pull: Array) -> None:
        self._regression = regression
        self._covariance = cho_solve((cholesky(information + np.eye(len(pull))), True), np.eye(len(pull)))
        self._mean = self._covariance @ pull

    def __call__(self, misfit: Misfit, parameters: Array) -> Misfit:
        modes, factors = self._regression.design(misfit, parameters)
        images = misfit.modes[modes] * factors[:, None]
        learned = images.T @ self._covariance @ images
        return replace(self._regression.leftover_of(misfit), mean=misfit.mean + self._mean @ images, learned=learned)


@dataclass(frozen=True, eq=False)
class _Sample:
    measurement: Measurement
    parameters: Array
    scales: Array
    levels: Array
    misfit: Misfit
    covariance: Array  # of the noise, the lights, the free scale and the survey


def learn_bias(sensor: CameraSensor, references: References, measured_background: bool) -> tuple[Bias, BiasReport]:
    references.check(len(sensor.renderer.targets))
    corrections = references.corrections if measured_background else replace(references.corrections, background=None)
    samples = [_sample(sensor, corrections, *both) for both in zip(references.poses, references.averages, strict=True)]
    levels = np.median([sample.levels for sample in samples], axis=0)

    candidates = [_Regression(sensor.space, *sizes, levels) for sizes in product(SLOPES, LEFTOVERS)]
    regression = min(candidates, key=lambda candidate: _surprise(_equations(candidate, samples)))
    equations = _equations(regression, samples)
    information, pull = _normal_equations(equations)

    usual, before, after = sensor.correct, [], []
    for sample, (rows, data, _) in zip(samples, equations, strict=True):
        before.append(_error(sensor, sample))
        sensor.correct = Bias(regression, information - rows.T @ rows, pull - rows.T @ data)
        after.append(_error(sensor, sample))
        sensor.correct = usual
    figures = np.sqrt(np.mean(np.square([after, before]), axis=1)).ravel()
    return Bias(regression, information, pull), BiasReport(len(samples), *map(float, figures))


def _sample(sensor: CameraSensor, corrections: Corrections, poses: Array, average: Average) -> _Sample:
    corrections.check_shape(average.difference.shape)
    off, place = average.ambient, " ".join(f"{value:g}" for value in poses[0])
    pair = Pair(average.difference) if off is None else Pair(off + average.difference, off)
    try:
        measurement = Measurer(sensor.grid, average.difference.shape, corrections).measure(pair)
    except BadFrameError as problem:
        raise InputError(f"The reference at {place} cannot be used: {problem}.") from None

    # A measured pose is itself a little off, so the levels are judged with it free to move that far.
    locked = sensor.space.with_poses(poses)
    images = np.array([sensor.renderer.image(k, own) for k, own in enumerate(locked.expected.reshape(-1, PARAMETERS))])
    guess = np.full(len(poses), abs(measurement.values).sum() / max(images.sum(), 1e-300))
    survey = np.tile(np.append(SURVEY_ERROR, [0, 0]), len(poses))
    loose = Space(
        locked.lower - 5 * survey, locked.upper + 5 * survey, locked.expected, np.where(survey, survey, locked.spread)
    )
    fit = (
        None
        if (corrections.background and Fitter(sensor).is_empty(measurement)) or not images.any()
        else Fitter(sensor).refine(measurement, locked.expected, guess, space=loose)
    )
    if fit is None:
        raise InputError(f"The reference at {place} shows no object there: check its truth.csv and the scene.")

    parameters, scales = fit.solution.parameters.clip(locked.lower, locked.upper), fit.solution.scales
    rendered = sensor.model.render(parameters)
    misfit, free = sensor.misfit(measurement, parameters, scales, rendered), scale_and_pose_slopes(rendered, scales)
    spreads = np.concatenate([np.full(len(scales), scales.max()), np.where(loose.lower < loose.upper, loose.spread, 0)])
    modes = np.vstack([sensor.lights(measurement) * fit.weighting.levels[Source.LIGHTS], free * spreads[:, None]])
    return _Sample(
        measurement, parameters, scales, fit.weighting.levels, misfit, sensor.known(measurement) + modes.T @ modes
    )


def _equations(regression: _Regression, samples: list[_Sample]) -> list[tuple[Array, Array, float]]:
    """For each reference: the whitened rows and data of the regression, and the log determinant of its covariance."""
    equations = []
    for sample in samples:
        misfit, leftover = sample.misfit, regression.leftover_of(sample.misfit)
        factor = cholesky(sample.covariance + leftover.modes.T @ leftover.modes + np.diag(leftover.floor**2))
        modes, factors = regression.design(misfit, sample.parameters)
        residual = sample.measurement.values - misfit.signal - misfit.mean
        white = solve_triangular(factor, np.vstack([misfit.modes, residual]).T, lower=True)
        equations.append((white[:, modes] * factors, white[:, -1], 2 * np.log(factor.diagonal()).sum()))
    return equations


def _normal_equations(equations: list[tuple[Array, Array, float]]) -> tuple[Array, Array]:
    rows, data = np.vstack([own[0] for own in equations]), np.concatenate([own[1] for own in equations])
    return rows.T @ rows, rows.T @ data


def _surprise(equations: list[tuple[Array, Array, float]]) -> float:
    """-2 log of the probability of each reference given the others, summed."""
    information, pull = _normal_equations(equations)
    factor = (cholesky(information + np.eye(len(pull))), True)
    mean, total = cho_solve(factor, pull), 0.0
    for rows, data, determinant in equations:
        # Leaving a block out turns its residual r into (I - H)⁻¹ r, with the covariance (I - H)⁻¹.
        remainder = cholesky(np.eye(len(data)) - rows @ cho_solve(factor, rows.T))
        white = solve_triangular(remainder, data - rows @ mean, lower=True)
        total += white @ white - 2 * np.log(remainder.diagonal()).sum() + determinant
    return total


def _error(sensor: CameraSensor, sample: _Sample) -> tuple[float, float]:
    """The distance and the angle between a reference's measured poses and its tracked ones."""
    space, truth = sensor.space, sample.parameters
    # An axis that is locked for tracking stays at the reference's own value, which may differ.
    locked = space.lower == space.upper
    lower, upper, expected = np.where(locked, truth, [space.lower, space.upper, space.expected])
    space = Space(lower, upper, expected, space.spread)
    fit = Fitter(sensor).refine(sample.measurement, truth, sample.scales, space=space)
    found = space.expected if fit is None else fit.solution.parameters
    error = pose_difference(found.reshape(-1, PARAMETERS)[:, :6], truth.reshape(-1, PARAMETERS)[:, :6])
    shift, turn = np.sqrt((error.reshape(-1, 2, 3) ** 2).sum(axis=2).mean(axis=0))
    return float(shift), float(turn)
