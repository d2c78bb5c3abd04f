"""The covariance of a frame about its model: noise, flicker and misfit, each at the size that the image shows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .misfit import Misfit
from .priors import Source

# A source's variance has an inverse-gamma prior about its usual value, worth this many observations.
CONFIDENCE = 2.0
SETTLED = 0.15  # a change in the logarithm of a variance that no longer matters
ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Weighting:
    covariance: Array
    levels: Array  # for each Source, its standard deviation over the usual one
    evidence: float  # -2 log of the probability of the image, up to a constant: lower is better
    settled: bool


def weigh(residual: Array, known: Array, lights: Array, misfit: Misfit, free: Array, levels: Array) -> Weighting:
    """Raise each source's level as far as the residual asks, by MacKay's fixed point for the evidence.

    `known` is the covariance that needs no level, and `lights` holds the modes of flicker. The rows of `free` are the
    images that the fit itself can still add, each times its prior spread. They tell nothing about the levels.
    """
    visible = misfit.sources != Source.ORIGIN
    modes = np.vstack([lights, misfit.modes[visible]])
    sources = np.concatenate([np.full(len(lights), Source.LIGHTS), misfit.sources[visible]])
    known = known if misfit.learned is None else known + misfit.learned
    better, floor = levels**2, misfit.floor**2

    for _ in range(ROUNDS):
        variances = better
        scaled = modes * np.sqrt(variances)[sources, None]
        covariance = known + scaled.T @ scaled + np.diag(variances[Source.SURFACE] * floor)
        factor = cholesky(covariance)
        whiten = lapack.dtrtri(factor.T, lower=False)[0].T
        # The inverse covariance, with the free images projected out, is whitenᵀ whiten - takenᵀ taken.
        free_white = free @ whiten.T
        free_factor = cholesky(free_white @ free_white.T + np.eye(len(free)))
        taken = np.linalg.solve(free_factor, free_white) @ whiten
        pull = whiten.T @ (whiten @ residual) - taken.T @ (taken @ residual)
        seen = np.bincount(sources, (scaled @ pull) ** 2, len(Source))
        expected = np.bincount(sources, _squares(scaled @ whiten.T) - _squares(scaled @ taken.T), len(Source))
        seen[Source.SURFACE] += variances[Source.SURFACE] * floor @ pull**2
        expected[Source.SURFACE] += variances[Source.SURFACE] * floor @ (_squares(whiten.T) - _squares(taken.T))
        better = np.clip((variances * seen + CONFIDENCE) / (np.maximum(expected, 0) + CONFIDENCE), 1, 1e8)
        if settled := bool(abs(np.log(better / variances)).max() < SETTLED):
            break

    # A covariance that is wide enough to explain anything pays for it in its determinant and its prior.
    width = 2 * (np.log(factor.diagonal()).sum() + np.log(free_factor.diagonal()).sum())
    evidence = residual @ pull + width + CONFIDENCE * (np.log(variances) + 1 / variances).sum()
    return Weighting(covariance, np.sqrt(variances), float(evidence), settled)


def cholesky(covariance: Array) -> Array:
    """The lower factor. A matrix that rounding has left short of positive gets the least lift that mends it."""
    for lift in (0, 1e-13, 1e-10, 1e-7):
        lifted = covariance + lift * np.diag(covariance.diagonal()) if lift else covariance
        upper, failed = lapack.dpotrf(lifted.T, lower=False, clean=True)
        if not failed:
            return np.ascontiguousarray(upper.T)
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
