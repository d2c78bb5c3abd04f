"""The minimum of a convex quadratic whose unknowns may have lower bounds."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..arrays import Array
from .covariance import cholesky

EXCHANGES = 40  # rounds of block pivoting
PATIENCE = 6  # rounds of it that may pass with no progress


def minimise_quadratic(hessian: Array, descent: Array, lower: Array) -> Array:
    """The s ≥ `lower` that minimises sᵀ H s / 2 − descentᵀ s. A bound may be -inf, and s = 0 must be allowed."""
    if not len(descent):
        return descent
    size = np.sqrt(hessian.diagonal())
    hessian = hessian / size / size[:, None]
    descent = descent / size
    lower = lower * size
    bounded = np.flatnonzero(np.isfinite(lower))
    loose = np.flatnonzero(~np.isfinite(lower))

    # The Schur complement leaves a problem in the bounded unknowns alone.
    across = hessian[np.ix_(loose, bounded)]
    solved = np.column_stack([across, descent[loose]])
    if len(loose):
        solved = cho_solve((cholesky(hessian[np.ix_(loose, loose)]), True), solved)
    reduced = hessian[np.ix_(bounded, bounded)] - across.T @ solved[:, :-1]
    reduced_descent = descent[bounded] - across.T @ solved[:, -1]

    step = np.zeros(len(descent))
    if len(bounded):
        floor = lower[bounded]
        step[bounded] = floor + _non_negative(reduced, reduced_descent - reduced @ floor, -floor)
    step[loose] = solved[:, -1] - solved[:, :-1] @ step[bounded]
    return np.where(step > lower, step, lower) / size


def _non_negative(hessian: Array, descent: Array, start: Array) -> Array:
    """By block pivoting, which moves all wrongly placed unknowns on or off the bound at once.

    That is quick from a near start, but can go round in circles. Lawson and Hanson's slower method then takes over.
    """
    loose = start > 0
    fewest_wrong = len(descent) + 1
    patience = PATIENCE
    tolerance = 1e-9 * abs(descent).max()
    for _ in range(EXCHANGES):
        here = np.zeros(len(descent))
        rows = hessian[loose]
        if loose.any():
            here[loose] = cho_solve((cholesky(rows[:, loose]), True), descent[loose], check_finite=False)
        wrong = np.where(loose, here < 0, descent - here[loose] @ rows > tolerance)
        if not wrong.any():
            return here
        patience = PATIENCE if wrong.sum() < fewest_wrong else patience - 1
        fewest_wrong = min(fewest_wrong, wrong.sum())
        if not patience:
            break
        loose = loose ^ wrong
    from scipy.optimize import nnls  # slow to import

    factor = cholesky(hessian)
    return nnls(factor.T, solve_triangular(factor, descent, lower=True), maxiter=30 * len(descent))[0]
