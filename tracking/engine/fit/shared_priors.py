"""How wide the priors on groups of shared unknowns should be, as the frames themselves show."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .covariance import cholesky, invert_lower
from .many_frames import Adjustment

CONFIDENCE = 2.0  # the usual spread, 1, is worth this many observations
ROUNDS = 3


def likeliest_spreads(adjustment: Adjustment, groups: Sequence[slice], spreads: Array) -> Array:
    """From these on, by MacKay's fixed point for the evidence. All shared unknowns must be free, with a mean of 0."""
    (information, pull, shared), spreads = adjustment.last, spreads.copy()
    pull = pull + information @ shared
    for _ in range(ROUNDS):
        whiten = invert_lower(cholesky(information * np.outer(spreads, spreads) + np.eye(len(spreads))))
        likeliest = spreads * (whiten.T @ (whiten @ (spreads * pull)))
        determined = 1 - np.einsum("ij,ij->j", whiten, whiten)
        for group in groups:
            squares = likeliest[group] @ likeliest[group]
            spreads[group] = np.sqrt((squares + CONFIDENCE) / (determined[group].sum() + CONFIDENCE))
    return spreads
