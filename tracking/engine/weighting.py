"""The covariance under which a frame is fitted: noise, flicker and misfit, each at the size that the image shows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .misfit import Misfit
from .priors import Source

# A source's variance has an inverse-gamma prior about its usual value, worth this many observations.
CONFIDENCE = 2.0
SETTLED = 0.15  # a change in the logarithm of a variance that no longer matters
# Pixel noise counts this many times over. That trades a little bias for poses that jitter less from pair to pair.
import os
NOISE_WEIGHT = float(os.environ.get("NW", 1.0))


@dataclass(frozen=True, eq=False)
class Weighting:
    factor: Array  # L, with L Lᵀ the covariance
    levels: Array  # for each Source, its standard deviation over the usual one
    settled: bool

    @property
    def penalty(self) -> float:
        """With χ², this is -2 log of the evidence: a covariance that explains everything pays for it here."""
        variances = self.levels**2
        return float(2 * np.log(self.factor.diagonal()).sum() + CONFIDENCE * (np.log(variances) + 1 / variances).sum())


def weigh(
    residual: Array, known: Array, lights: Array, misfit: Misfit, free: Array, levels: Array, rounds: int = 6
) -> Weighting:
    """Raise each source's level as far as the residual asks, by MacKay's fixed point for the evidence.

    `known` is the covariance that needs no level, and `lights` holds the modes of flicker. The rows of `free` are the
    images that the fit itself can still add, each times its prior spread. They tell nothing about the levels.
    """
    modes = np.vstack([lights, misfit.modes])
    sources = np.concatenate([np.full(len(lights), Source.LIGHTS), misfit.sources])
    known = known if misfit.learned is None else known + misfit.learned
    variances, floor = levels**2, misfit.floor**2

    for remaining in reversed(range(rounds + 1)):
        scaled = modes * np.sqrt(variances)[sources, None]
        covariance = known + scaled.T @ scaled
        covariance[np.diag_indices_from(covariance)] += variances[Source.SURFACE] * floor
        factor = cholesky(covariance)
        if not remaining:
            break
        whiten = lapack.dtrtri(factor.T, lower=False)[0].T
        # P = C⁻¹ with the free images projected out, is whitenᵀ whiten - takenᵀ taken.
        free_white = free @ whiten.T
        taken = np.linalg.solve(cholesky(free_white @ free_white.T + np.eye(len(free))), free_white) @ whiten
        pull = whiten.T @ (whiten @ residual) - taken.T @ (taken @ residual)
        seen = np.bincount(sources, (scaled @ pull) ** 2, len(Source))
        expected = np.bincount(sources, _squares(scaled @ whiten.T) - _squares(scaled @ taken.T), len(Source))
        seen[Source.SURFACE] += variances[Source.SURFACE] * floor @ pull**2
        expected[Source.SURFACE] += variances[Source.SURFACE] * floor @ (_squares(whiten.T) - _squares(taken.T))
        better = np.clip((variances * seen + CONFIDENCE) / (np.maximum(expected, 0) + CONFIDENCE), 1, 1e8)
        if abs(np.log(better / variances)).max() < SETTLED:
            break
        variances = better
    return Weighting(factor, np.sqrt(variances), settled=bool(remaining))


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
