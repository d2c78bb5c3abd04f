"""How large each source of error is in this frame, as its residual shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .covariance import Covariance, ErrorBudget, cholesky, invert_lower
from .sensor import ErrorSource

# A source's variance has an inverse-gamma prior about its usual value, worth this many observations.
CONFIDENCE = 2.0
SETTLED = 0.15  # a change in the logarithm of a variance that no longer matters
ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Weighting:
    covariance: Covariance
    levels: Array  # for each source, its standard deviation over the usual one
    evidence: float  # -2 log of the probability of the frame, up to a constant: lower is better
    excess: float  # χ² for each value; well above 1 only where the levels have reached their limit
    settled: bool


def highest_levels(sources: Sequence[ErrorSource]) -> Array:
    """Well past a poor fit, a level stops growing, or the misfit would swallow the object's own light."""
    return np.array([3 * own.limit if own.limit else 1e3 for own in sources])


def weigh(residual: Array, budget: ErrorBudget, free: Array, levels: Array, highest: Array) -> Weighting:
    """Raise each source's level as far as the residual asks, by MacKay's fixed point for the evidence.

    The rows of `free` are what the fit itself can still add, each times its prior spread. They tell nothing about
    the levels.
    """
    better, rows, identity = levels**2, np.concatenate([free, residual[None]]), np.eye(len(free))
    for _ in range(ROUNDS):
        variances = better
        covariance = budget.covariance(variances)
        # With the free rows projected out, the inverse covariance is C⁻¹ − takenᵀ taken.
        weighted = covariance.weigh(rows)
        free_factor = cholesky(weighted[:-1] @ free.T + identity)
        taken = invert_lower(free_factor) @ weighted[:-1]
        pull = weighted[-1] - (taken @ residual) @ taken
        seen, expected = budget.shares(covariance, pull, taken)
        better = (variances**2 * seen + CONFIDENCE) / (np.maximum(variances * expected, 0) + CONFIDENCE)
        better = np.minimum(np.maximum(better, 1), highest**2)
        if settled := bool(abs(np.log(better / variances)).max() < SETTLED):
            break

    # A covariance that is wide enough to explain anything pays for it in its determinant and its prior.
    squares, width = float(residual @ pull), covariance.log_determinant + 2 * np.log(free_factor.diagonal()).sum()
    evidence = squares + width + CONFIDENCE * (np.log(variances) + 1 / variances).sum()
    return Weighting(covariance, np.sqrt(variances), float(evidence), squares / len(residual), settled)
