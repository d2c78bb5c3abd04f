"""The least-squares problem of one frame: Eq. 1 of the paper, weighted, for one or more objects.

    cost(p) = min over γ ≥ 0 of |L⁻¹ (data - Σ γₖ Sₖ(pₖ))|² + |(p - expected) / spread|²
              + (p - predicted)ᵀ precision (p - predicted)

L Lᵀ is the covariance of all that the rendered images Sₖ leave out. Each object has PARAMETERS numbers: its pose,
then the logarithms of its width and height, which are locked at 0 unless its shape is unknown.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..arrays import Array
from .solver import Evaluation, eliminate

PARAMETERS = 8
STRETCH_STEP = 0.01  # for central differences in single precision, this balances truncation and rounding


class Problem(NamedTuple):
    data: Array  # the values
    whiten: Any  # L⁻¹, in the form of the sensor's `Covariance`
    expected: Array  # the Gaussian prior on the parameters
    spread: Array
    free: Array  # the indices of the parameters that may change, in order
    predicted: Array = np.zeros(0)  # the motion prior, if there is one
    precision: Array = np.zeros((0, 0))  # over the free parameters


@register_jitable
def normal_equations(gram: Array, parameters: Array, problem: Problem) -> Evaluation:
    """From the Gram matrix of the whitened rows: each Sₖ, then ∂S/∂p for each free p, then the data.

    Eliminating the scales is variable projection. It gives the exact gradient and Kaufman's form of JᵀJ.
    """
    objects, last = len(parameters) // PARAMETERS, len(gram) - 1
    reduced = gram.copy()
    for k in range(objects):
        eliminate(reduced, k)
    for _ in range(objects):  # an object cannot give negative light: drop the worst and fit the rest again
        worst = 0
        for k in range(objects):
            if reduced[k, last] < reduced[worst, last]:
                worst = k
        if reduced[worst, last] >= 0:
            break
        gram[worst, worst] = 0.0
        reduced = gram.copy()
        for k in range(objects):
            eliminate(reduced, k)

    scales = reduced[:objects, last].copy()
    cost = reduced[last, last]
    gradient = np.zeros(len(parameters))
    hessian = np.zeros((len(parameters), len(parameters)))
    for row, i in enumerate(problem.free):
        scale = scales[i // PARAMETERS]
        offset = (parameters[i] - problem.expected[i]) / problem.spread[i]
        for column, j in enumerate(problem.free):
            hessian[i, j] = scale * scales[j // PARAMETERS] * reduced[objects + row, objects + column]
        cost += offset**2
        gradient[i] = offset / problem.spread[i] - scale * reduced[objects + row, last]
        hessian[i, i] += 1 / problem.spread[i] ** 2
        for column in range(len(problem.precision)):
            j = problem.free[column]
            strength = problem.precision[row, column]
            cost += (parameters[i] - problem.predicted[i]) * strength * (parameters[j] - problem.predicted[j])
            gradient[i] += strength * (parameters[j] - problem.predicted[j])
            hessian[i, j] += strength
    return cost, gradient, hessian, scales
