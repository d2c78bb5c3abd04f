"""The covariance of a frame about its model: noise, flicker and misfit, each at the size that the image shows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..sensors.camera.misfit import Misfit
from ..sensors.camera.priors import POOR_FIT, Source

# A source's variance has an inverse-gamma prior about its usual value, worth this many observations.
CONFIDENCE = 2.0
SETTLED = 0.15  # a change in the logarithm of a variance that no longer matters
ROUNDS = 8
# Well past a poor fit, a level stops growing, or the misfit would swallow the object's own light.
MOST = np.array([3 * POOR_FIT[source][0] if source in POOR_FIT else 1e3 for source in Source]) ** 2


@dataclass(frozen=True, eq=False)
class Weighting:
    covariance: Array
    levels: Array  # for each Source, its standard deviation over the usual one
    evidence: float  # -2 log of the probability of the image, up to a constant: lower is better
    excess: float  # χ² for each node; well above 1 only where the levels have reached their limit
    settled: bool


def weigh(residual: Array, known: Array, lights: Array, misfit: Misfit, free: Array, levels: Array) -> Weighting:
    """Raise each source's level as far as the residual asks, by MacKay's fixed point for the evidence.

    `known` is the covariance that needs no level, and `lights` holds the modes of flicker. The rows of `free` are the
    images that the fit itself can still add, each times its prior spread. They tell nothing about the levels.
    """
    known = known if misfit.learned is None else known + misfit.learned
    groups = [lights, *(misfit.modes[misfit.sources == source] for source in list(Source)[1:])]
    groups[Source.ORIGIN] = lights[:0]
    parts = np.array([modes.T @ modes for modes in groups])
    parts[Source.SURFACE] += np.diag(misfit.floor**2)
    flat, better = parts.reshape(len(parts), -1), levels**2

    for _ in range(ROUNDS):
        variances = better
        covariance = known + (variances @ flat).reshape(known.shape)
        factor = cholesky(covariance)
        whiten = invert_lower(factor)
        # The inverse covariance, with the free images projected out.
        free_white = free @ whiten.T
        free_factor = cholesky(free_white @ free_white.T + np.eye(len(free)))
        taken = invert_lower(free_factor) @ free_white @ whiten
        inverse = whiten.T @ whiten - taken.T @ taken
        pull = inverse @ residual
        seen, expected = variances * (parts @ pull @ pull), variances * (flat @ inverse.ravel())
        better = np.clip((variances * seen + CONFIDENCE) / (np.maximum(expected, 0) + CONFIDENCE), 1, MOST)
        if settled := bool(abs(np.log(better / variances)).max() < SETTLED):
            break

    # A covariance that is wide enough to explain anything pays for it in its determinant and its prior.
    width = 2 * (np.log(factor.diagonal()).sum() + np.log(free_factor.diagonal()).sum())
    evidence = residual @ pull + width + CONFIDENCE * (np.log(variances) + 1 / variances).sum()
    return Weighting(covariance, np.sqrt(variances), float(evidence), float(residual @ pull) / len(residual), settled)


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


def whitening(covariance: Array) -> Array:
    """L⁻¹, for L Lᵀ = covariance."""
    return invert_lower(cholesky(covariance))
