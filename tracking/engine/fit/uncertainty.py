"""How sure a fit is, from the linear estimator at its solution and from its rivals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .covariance import Covariance, ErrorBudget, inverse
from .space import Space
from .weighting import Weighting


class Uncertainty(NamedTuple):
    covariance: Array  # of all parameters, from noise and misfit together
    noise_covariance: Array  # the part that changes from frame to frame
    information: Array  # what this frame alone says of the free parameters, with no prior on them
    significance: Array  # each object's scale over its standard deviation, at these poses


def uncertainty_of(
    rows: Array,
    spreads: Array,
    scales: Array,
    space: Space,
    budget: ErrorBudget,
    weighting: Weighting,
    used: Covariance,
) -> Uncertainty:
    """`rows` are the derivatives by each scale and each free parameter, times their prior `spreads`.

    `used` is the covariance by which the fit weighted the values.
    """
    objects, doubt = len(scales), budget.overconfidence
    weighted = used.weigh(rows) / doubt
    seen = weighted @ rows.T
    information = seen + np.eye(len(rows))
    posterior = inverse(information)
    gain = posterior @ weighted
    jitter, steadying = budget.through(gain, weighting.levels**2)
    unseen = gain @ budget.unseen.T
    posterior = (posterior + unseen @ unseen.T - steadying) * max(weighting.excess / 2, 1)

    units, scale_variances = spreads[objects:, None] * spreads[objects:], inverse(information[:objects, :objects])
    covariances = np.zeros((2, len(space.lower), len(space.lower)))
    both = np.array([posterior, doubt * jitter])
    covariances[:, space.free[:, None], space.free] = both[:, objects:, objects:] * units
    beside_scales = seen[objects:, objects:] - seen[objects:, :objects] @ scale_variances @ seen[:objects, objects:]
    significance = scales / spreads[0] / np.sqrt(scale_variances.diagonal() / doubt)
    return Uncertainty(covariances[0], covariances[1], beside_scales / units, significance)


def spread_of_rivals(offsets: Array, evidences: Array) -> Array:
    """The covariance that other solutions add, as far as they explain the frame nearly as well as the best."""
    # Half the usual exponent, since the evidence rests on priors that are themselves rough.
    odds = np.exp(-(evidences - evidences.min()) / 4)
    return (offsets.T * odds / odds.sum()) @ offsets
