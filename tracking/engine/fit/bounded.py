"""The minimum of a convex quadratic whose unknowns may have lower bounds."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..arrays import Array
from .covariance import cholesky

JOINING = 200  # unknowns that may leave their bound in one round. Few ever do, and a small problem is solved quickly.
ROUNDS = 12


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
    """Lawson and Hanson's method, on the unknowns that are above 0 and those that most want to be."""
    from scipy.optimize import nnls  # slow to import

    here = start
    for turn in range(ROUNDS):
        wish = np.where(here > 0, 0, pull - hessian @ here)
        joining = np.argsort(-wish)[: min(JOINING, int((wish > 1e-6 * abs(pull).max()).sum()))]
        if not len(working := np.union1d(np.flatnonzero(here > 0), joining)) or (turn and not len(joining)):
            break
        factor, here = cholesky(hessian[np.ix_(working, working)]), np.zeros(len(pull))
        data = solve_triangular(factor, pull[working], lower=True)
        here[working] = nnls(factor.T, data, maxiter=30 * len(working))[0]
    return here
