"""From a fit to what is reported: a status, with its reason, for each object."""

from typing import Any

import numpy as np

from ..estimate import Estimate, Status
from .fitter import Fit
from .problem import PARAMETERS
from .sensor import Sensor
from .solver import Stop
from .uncertainty import Uncertainty

PRESENT = 5.0  # standard deviations by which an object's scale must exceed 0


def estimates_of(fit: Fit, known: Uncertainty, sensor: Sensor[Any]) -> list[Estimate]:
    solution = fit.solution
    reason = misfit_reason(fit, sensor)
    covariance, noise, _, significance = known
    misfit = max(
        [level for level, source in zip(fit.weighting.levels.tolist(), sensor.sources, strict=True) if source.is_misfit]
    )
    if solution.stop == Stop.ITERATION_LIMIT:
        reason = reason or "the solver did not converge"
    estimates = []
    for k, at_bound in enumerate(sensor.space.at_bounds(solution.parameters).tolist()):
        block = slice(k * PARAMETERS, k * PARAMETERS + 6)
        parameters = solution.parameters[k * PARAMETERS :]
        faint = significance[k] < PRESENT
        if faint and significance.max() >= PRESENT and solution.scales[k] < 0.2 * solution.scales.max():
            estimates.append(Estimate(status=Status.NO_OBJECT, reason="the other objects explain the image"))
            continue
        why = reason or ("the pose is at the edge of the search" if at_bound else "")
        why = why or ("the object's light cannot be told from the model's error" if faint else "")
        estimates.append(
            Estimate(
                status=Status.POOR_FIT if why else Status.OK,
                reason=why,
                pose=parameters[:6],
                covariance=covariance[block, block],
                noise_covariance=noise[block, block],
                scale=float(solution.scales[k]),
                misfit=misfit,
                extent=None if sensor.model.targets[k].known else np.exp(parameters[6:8]),
                iterations=fit.iterations,
            )
        )
    return estimates


def misfit_reason(fit: Fit, sensor: Sensor[Any]) -> str:
    both = zip(fit.weighting.levels.tolist(), sensor.sources, strict=True)
    return next((source.reason for level, source in both if source.limit and level > source.limit), "")


def unexplained(sensor: Sensor[Any]) -> list[Estimate]:
    """The room is not empty, yet no pose fits. All that is known of a pose then is the volume."""
    space = sensor.space
    reason = sensor.why_unexplained()
    spreads = np.where(space.lower < space.upper, space.spread, 0).reshape(-1, PARAMETERS)[:, :6]
    return [
        Estimate(status=Status.POOR_FIT, reason=reason, pose=pose, covariance=np.diag(spread**2))
        for pose, spread in zip(space.expected.reshape(-1, PARAMETERS)[:, :6], spreads, strict=True)
    ]
