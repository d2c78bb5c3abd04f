"""How large each source of error is, and how wide each prior: all by MacKay's fixed point for the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .covariance import Covariance, ErrorBudget, cholesky, invert_lower
from .many_frames import Adjustment
from .parameters import Layout
from .sensor import ErrorSource

CONFIDENCE = 2.0  # observations that a variance's inverse-gamma prior about its usual value is worth. A judgement.
SETTLED = 0.15  # a change in the logarithm of a variance that no longer matters
SPREAD_ROUNDS = 3


class Residual(NamedTuple):
    """That of one frame."""

    values: Array
    budget: ErrorBudget
    free: Array  # the derivatives by what the fit can still change, each times its prior spread
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Weighting:
    covariance: Covariance  # of the last frame
    levels: Array  # for each source, its standard deviation over the usual one
    evidence: float  # -2 log of the probability of the frames, up to a constant: lower is better
    settled: bool


def highest_levels(sources: Sequence[ErrorSource]) -> Array:
    """Well past a poor fit, a level stops growing, or the misfit would swallow the object's own light."""
    return np.array([3 * source.limit if source.limit else 1e3 for source in sources])


def estimate_levels(frames: Sequence[Residual], levels: Array, highest: Array | float, rounds: int = 8) -> Weighting:
    """From `levels` on, each rises as far as the frames' residuals ask. None falls below 1."""
    variances = levels**2
    for remaining in reversed(range(rounds)):
        squares = np.zeros(len(levels))
        freedom = np.zeros(len(levels))
        # A covariance that is wide enough to explain anything pays for it in its prior and its determinant.
        evidence = CONFIDENCE * (np.log(variances) + 1 / variances).sum()
        for residual, budget, free, weight in frames:
            covariance = budget.covariance(variances)
            # With the free rows projected out, the inverse covariance is C⁻¹ − absorbedᵀ absorbed.
            weighted = covariance.weigh(np.concatenate([free, residual[None]]))
            factor = cholesky(weighted[:-1] @ free.T + np.eye(len(free)))
            absorbed = invert_lower(factor) @ weighted[:-1]
            weighted_residual = weighted[-1] - (absorbed @ residual) @ absorbed
            seen, expected = budget.shares(covariance, weighted_residual, absorbed)
            squares += weight * variances**2 * seen
            freedom += np.maximum(variances * expected, 0)
            evidence += residual @ weighted_residual + covariance.log_determinant + 2 * np.log(factor.diagonal()).sum()
        likeliest = _likeliest_variance(squares, freedom).clip(1, highest**2)
        settled = bool(abs(np.log(likeliest / variances)).max() < SETTLED)
        if settled or not remaining:
            break
        variances = likeliest
    return Weighting(covariance, np.sqrt(variances), float(evidence), settled)


def estimate_spreads(adjustment: Adjustment, layout: Layout, groups: Sequence[Array]) -> Array:
    """The prior spreads of the shared unknowns. Each group's are the usual ones times a factor."""
    prior = adjustment.fit.shared_space
    free = prior.free
    information, gradient, shared = adjustment.last
    gradient = gradient + information @ (shared - layout.mean)[free]
    spreads = prior.spread.copy()
    likeliest = np.zeros(len(spreads))
    determined = np.zeros(len(spreads))  # the share of each unknown's prior variance that the frames remove
    for _ in range(SPREAD_ROUNDS):
        scale = spreads[free]
        whitener = invert_lower(cholesky(information * np.outer(scale, scale) + np.eye(len(free))))
        likeliest[free] = scale * (whitener.T @ (whitener @ (scale * gradient)))
        determined[free] = 1 - np.einsum("ij,ij->j", whitener, whitener)
        for group in groups:
            squares = ((likeliest[group] / layout.spread[group]) ** 2).sum()
            spreads[group] = layout.spread[group] * np.sqrt(_likeliest_variance(squares, determined[group].sum()))
    return spreads


def _likeliest_variance(squares: Array, freedom: Array) -> Array:
    """Over the usual one, from a sum of squares in its units and the degrees of freedom that went into that."""
    return (squares + CONFIDENCE) / (freedom + CONFIDENCE)
