"""The Cramér-Rao bound: the least spread that any unbiased tracker can have on one pair of frames.

The difference image is γ·S(p) + B + a·A + b·B + noise. Besides the pose p, a tracker must find the scale γ, the
flicker a of the ambient light A and the laser's drift b. The last two have Gaussian priors. The background B is known.
Each laser spot's pair has its own γ, a and b, so the information of a round is the sum of its pairs'.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array


@dataclass(frozen=True, eq=False)
class Lighting:
    """At each of a few wall points, in counts. Each point stands for `pixels` pixels."""

    background: Array
    ambient: Array
    pixels: float
    read_noise: float
    electrons_per_count: float
    flicker: float  # of the ambient light, from frame to frame
    laser_drift: float

    def variance(self, signal: Array) -> Array:
        """Of a pixel's on − off: both frames' shot noise, read noise and rounding."""
        shot = (signal + self.background + 2 * self.ambient) / self.electrons_per_count
        return shot + 2 * (self.read_noise**2 + 1 / 12)

    def signal_to_noise(self, signal: Array) -> float:
        """Of the object's light in a typical pixel."""
        return float(np.sqrt(np.mean(signal**2 / self.variance(signal))))

    def information(self, signal: Array, slopes: Array) -> Array:
        """Fisher's, about the parameters by which `slopes` are the signal's derivatives, with γ, a and b unknown."""
        rows = np.vstack([slopes, signal, np.sqrt(2) * self.flicker * self.ambient, self.laser_drift * self.background])
        priors = np.eye(len(rows))[:, -2:]
        whitened = np.hstack([rows * np.sqrt(self.pixels / self.variance(signal)), priors])
        count = len(slopes)
        # What the other unknowns cannot explain. Unlike a Schur complement, rounding never makes this negative.
        others = np.linalg.qr(whitened[count:].T)[0]
        left = whitened[:count] - whitened[:count] @ others @ others.T
        return left @ left.T


def bound(information: Array) -> Array:
    """The covariance, for each matrix in the last two axes."""
    # A motion that changes nothing, as the spin of a disc, gets a huge bound and no error.
    size = np.sqrt(np.maximum(information.diagonal(axis1=-2, axis2=-1), 1e-18))
    sizes = size[..., None] * size[..., None, :]
    diagonal = np.eye(size.shape[-1], dtype=bool)
    return np.linalg.inv(np.where(diagonal, 1 + 1e-12, information / sizes)) / sizes


def despite_misfit(informations: Array, alike: Array, count: int) -> Array:
    """The information of a round about the first `count` parameters, when the others are the model's errors.

    `informations` is [spot, …, parameter, parameter]. Each spot has its own errors, which are standard normal, and
    `alike` is their correlation from spot to spot.
    """
    errors = informations.shape[-1] - count
    among = np.kron(np.linalg.inv(alike + 1e-6 * np.eye(len(alike))), np.eye(errors))
    among = np.tile(among, (*informations.shape[1:-2], 1, 1))
    for spot, information in enumerate(informations):
        span = slice(spot * errors, (spot + 1) * errors)
        among[..., span, span] += information[..., count:, count:]
    shared = np.concatenate(informations[..., count:, :count], axis=-2)
    return informations[..., :count, :count].sum(axis=0) - shared.swapaxes(-1, -2) @ np.linalg.solve(among, shared)


def correlations(covariance: Array) -> Array:
    spreads = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spreads, spreads)
