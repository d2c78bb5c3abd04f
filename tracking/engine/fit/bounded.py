"""The minimum of a convex quadratic whose unknowns may have lower bounds."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..arrays import Array
from .covariance import cholesky

EXCHANGES, PATIENCE = 40, 6  # rounds of block pivoting, and rounds of it that may pass with no progress


def minimise_quadratic(hessian: Array, pull: Array, lower: Array) -> Array:
    """The s ≥ `lower` that minimises sᵀ H s / 2 − pullᵀ s. A bound may be -inf, and s = 0 must be allowed."""
    if not len(pull):
        return pull
    size = np.sqrt(hessian.diagonal())
    hessian, pull, lower = hessian / size / size[:, None], pull / size, lower * size
    bounded, loose, step = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(~np.isfinite(lower)), np.zeros(len(pull))
    across, reduced, reduced_pull = hessian[np.ix_(loose, bounded)], hessian[np.ix_(bounded, bounded)], pull[bounded]
    if len(loose):
        solved = cho_solve((cholesky(hessian[np.ix_(loose, loose)]), True), np.column_stack([across, pull[loose]]))
        reduced, reduced_pull = reduced - across.T @ solved[:, :-1], reduced_pull - across.T @ solved[:, -1]
    if len(bounded):
        floor = lower[bounded]
        step[bounded] = floor + _non_negative(reduced, reduced_pull - reduced @ floor, -floor)
    if len(loose):
        step[loose] = solved[:, -1] - solved[:, :-1] @ step[bounded]
    return np.where(step > lower, step, lower) / size


def _non_negative(hessian: Array, pull: Array, start: Array) -> Array:
    """By block pivoting, which moves all wrongly placed unknowns on or off the bound at once.

    That is quick from a near start, but can go round in circles. Lawson and Hanson's slower method then takes over.
    """
    loose, fewest, patience, tolerance = start > 0, len(pull) + 1, PATIENCE, 1e-9 * abs(pull).max()
    for _ in range(EXCHANGES):
        here, rows = np.zeros(len(pull)), hessian[loose]
        if loose.any():
            here[loose] = cho_solve((cholesky(rows[:, loose]), True), pull[loose], check_finite=False)
        if not (count := (wrong := np.where(loose, here < 0, pull - here[loose] @ rows > tolerance)).sum()):
            return here
        fewest, patience = min(fewest, count), PATIENCE if count < fewest else patience - 1
        if not patience:
            break
        loose = loose ^ wrong
    from scipy.optimize import nnls  # slow to import

    factor = cholesky(hessian)
    return nnls(factor.T, solve_triangular(factor, pull, lower=True), maxiter=30 * len(pull))[0]
