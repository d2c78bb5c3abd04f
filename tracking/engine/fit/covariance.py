"""The covariance of a frame's values about their model. `dense.py` and `grouped.py` are two ways to hold one."""

from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array


class Covariance(Protocol):
    """C = L Lᵀ."""

    @property
    def whitener(self) -> Any:
        """L⁻¹, as a `Problem` carries it to compiled code."""

    @property
    def log_determinant(self) -> float: ...

    def whiten(self, rows: Array) -> Array:
        """L⁻¹ times each row."""

    def weigh(self, rows: Array) -> Array:
        """C⁻¹ times each row."""


class ErrorBudget(Protocol):
    """All that a model leaves out at one pose: C = K + Σ vₛ Pₛ, with a variance vₛ for each source of error."""

    @property
    def mean(self) -> Array: ...

    @property
    def unseen(self) -> Array:
        """[mode, value] that no frame can tell from a change of pose. They only widen the uncertainty."""

    def covariance(self, variances: Array) -> Covariance: ...

    def shares(self, covariance: Any, weighted_residual: Array, absorbed: Array) -> tuple[Array, Array]:
        """For each source: rᵀ Pₛ r for the weighted residual, and the trace of (C⁻¹ − absorbedᵀ absorbed) Pₛ."""

    def steadied(self, covariance: Any) -> Covariance:
        """What the fit weights by. It may count noise several times, to trade a little bias for less jitter."""

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        """The covariance of gain · values: that which changes from frame to frame, and that which `steadied` adds."""


def cholesky(covariance: Array) -> Array:
    """The lower factor. A matrix that rounding has left short of positive gets the least lift that mends it."""
    for lift in (0, 1e-13, 1e-10, 1e-7):
        lifted = covariance + lift * np.diag(covariance.diagonal()) if lift else covariance
        upper, failed = lapack.dpotrf(lifted.T, lower=False, clean=True)
        if not failed:
            return np.ascontiguousarray(upper.T)
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


def invert_lower(factor: Array) -> Array:
    return np.ascontiguousarray(lapack.dtrtri(factor.T, lower=False)[0].T)


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix."""
    whitener = invert_lower(cholesky(matrix))
    return whitener.T @ whitener
