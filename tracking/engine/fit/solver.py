"""Levenberg-Marquardt with bounds. One source serves as plain Python and, through Numba, as compiled code."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..arrays import Array

# For residuals r and their Jacobian J: the cost rᵀr, the half gradient Jᵀr, JᵀJ, and each object's scale γ.
Evaluation = tuple[float, Array, Array, Array]

FIRST_DAMPING = 1e-4
MAX_DAMPING = 1e10


class Stop(IntEnum):
    CONVERGED = 0
    ITERATION_LIMIT = 1
    NO_PROGRESS = 2


class Limits(NamedTuple):
    """Bounds on the parameters, equal for a locked one, and when to stop."""

    lower: Array
    upper: Array
    iterations: int = 50
    # Converged once a Gauss-Newton step promises less than absolute + relative · cost. Where the cost is a χ²,
    # 0.01 means that the minimum is within a tenth of a standard deviation.
    absolute: float = 0.01
    relative: float = 1e-6


class Solution(NamedTuple):
    parameters: Array
    scales: Array
    cost: float
    hessian: Array  # JᵀJ
    iterations: int
    stop: int  # a Stop


def levenberg_marquardt(evaluate: Callable[[Any, Array], Evaluation]) -> Callable[[Any, Array, Limits], Solution]:
    """A minimiser of `evaluate(problem, parameters)`, to call as it is or to compile."""

    def minimise(problem: Any, start: Array, limits: Limits) -> Solution:
        here = np.minimum(np.maximum(start, limits.lower), limits.upper)
        cost, gradient, hessian, scales = evaluate(problem, here)
        damping = FIRST_DAMPING
        growth = 2.0
        iterations = 0
        stop = Stop.ITERATION_LIMIT.value
        while iterations < limits.iterations:
            newton = _step(here, gradient, hessian, 1e-12, limits)
            remaining = _promised(newton, gradient, hessian)
            if remaining <= limits.absolute + limits.relative * cost:
                if 0 < remaining <= limits.absolute:  # so small a step needs no check, and leaving it out would lag
                    here = np.minimum(np.maximum(here + newton, limits.lower), limits.upper)
                    cost = cost - remaining
                stop = Stop.CONVERGED.value
                break
            if damping > MAX_DAMPING:
                stop = Stop.NO_PROGRESS.value
                break
            # An undamped first step settles a warm start at once, however long and narrow the valley is.
            step = newton if iterations == 0 else _step(here, gradient, hessian, damping, limits)
            there = np.minimum(np.maximum(here + step, limits.lower), limits.upper)
            promised = _promised(there - here, gradient, hessian)
            trial = evaluate(problem, there)
            iterations += 1
            # Within a standard deviation of the minimum, a step that fails has met roughness, such as a table's cells.
            stalled = remaining <= min(100 * limits.absolute, 10.0) and cost - trial[0] < remaining / 4
            if promised > 0 and trial[0] < cost:
                # Nielsen's rule: relax the damping as far as the quadratic model proved right.
                damping *= max(0.1, 1 - (2 * (cost - trial[0]) / promised - 1) ** 3)
                here, growth = there, 2.0
                cost, gradient, hessian, scales = trial
            else:
                damping, growth = damping * growth, growth * 2
            if stalled:
                stop = Stop.CONVERGED.value
                break
        return Solution(here, scales, cost, hessian, iterations, stop)

    return minimise


@register_jitable
def _promised(step: Array, gradient: Array, hessian: Array) -> float:
    """The fall in cost that the quadratic model predicts: -2 gᵀs - sᵀHs."""
    fall = 0.0
    for i in range(len(step)):
        fall -= 2 * gradient[i] * step[i]
        for j in range(len(step)):
            fall -= step[i] * hessian[i, j] * step[j]
    return fall


@register_jitable
def _step(here: Array, gradient: Array, hessian: Array, damping: float, limits: Limits) -> Array:
    """Solve (H + damping · diag H) s = -g. Marquardt's diagonal makes metres and degrees comparable.

    A parameter stays put if it is locked, has no effect, or is pressed against a bound.
    """
    count = len(here)
    system = np.zeros((count + 1, count + 1))
    for i in range(count):
        pressed = (here[i] <= limits.lower[i] and gradient[i] >= 0) or (here[i] >= limits.upper[i] and gradient[i] <= 0)
        if not pressed:
            for j in range(count):
                system[i, j] = hessian[i, j]
            system[i, i] *= 1 + damping
            system[i, count] = -gradient[i]
    for i in range(count):
        eliminate(system, i)
    return system[:count, count].copy()


@register_jitable
def eliminate(system: Array, pivot: int) -> None:
    """One Gauss-Jordan step, in place. A pivot that is not positive fixes its unknown at 0."""
    size = system.shape[1]
    inverse = 1 / system[pivot, pivot] if system[pivot, pivot] > 0 else 0.0
    for j in range(size):
        system[pivot, j] *= inverse
    for i in range(system.shape[0]):
        factor = system[i, pivot]
        if i != pivot and factor != 0:
            for j in range(size):
                system[i, j] -= factor * system[pivot, j]
