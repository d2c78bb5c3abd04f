"""How sure a fit is: the posterior at its solution, and its rivals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .covariance import Covariance, ErrorBudget, inverse
from .space import Space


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
    levels: Array,
    used: Covariance,
) -> Uncertainty:
    """`rows` are the derivatives by each scale and each free parameter, times their prior `spreads`.

    `used` is the covariance by which the fit weighted the values.
    """
    objects = len(scales)
    weighted = used.weigh(rows)
    from_data = weighted @ rows.T
    information = from_data + np.eye(len(rows))
    posterior = inverse(information)
    # Where the weights differ from the noise model, the error's covariance follows from the estimator's gain.
    gain = posterior @ weighted
    jitter, steadying = budget.through(gain, levels**2)
    unseen = gain @ budget.unseen.T
    posterior += unseen @ unseen.T - steadying

    units = np.outer(spreads[objects:], spreads[objects:])
    covariances = np.zeros((2, len(space.lower), len(space.lower)))
    covariances[:, space.free[:, None], space.free] = np.array([posterior, jitter])[:, objects:, objects:] * units
    of_scales = inverse(information[:objects, :objects])
    across = from_data[objects:, :objects]
    beside_scales = from_data[objects:, objects:] - across @ of_scales @ across.T
    significance = scales / spreads[0] / np.sqrt(of_scales.diagonal())
    return Uncertainty(covariances[0], covariances[1], beside_scales / units, significance)


def spread_of_rivals(offsets: Array, evidences: Array) -> Array:
    """The covariance that other solutions add, as far as they explain the frame nearly as well as the best."""
    # Half the usual exponent, since the evidence rests on priors that are themselves rough.
    odds = np.exp(-(evidences - evidences.min()) / 4)
    return (offsets.T * odds / odds.sum()) @ offsets
