"""The Cramér-Rao bound: the least spread that any unbiased tracker can have on one pair of frames.

The difference image is γ·S(p) + B + a·A + b·B + noise. Besides the pose p, a tracker must find the scale γ, the
flicker a of the ambient light A and the laser's drift b. The last two have Gaussian priors. The background B is known.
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

    def bound(self, signal: Array, slopes: Array) -> Array:
        """The covariance of the parameters by which `slopes` are the signal's derivatives."""
        rows = np.vstack([slopes, signal, np.sqrt(2) * self.flicker * self.ambient, self.laser_drift * self.background])
        information = self.pixels * (rows / self.variance(signal)) @ rows.T
        information[[-2, -1], [-2, -1]] += 1
        # A motion that changes nothing, as the spin of a disc, gets a huge bound and no error.
        size = np.sqrt(np.maximum(information.diagonal(), 1e-18))
        unit = information / np.outer(size, size)
        np.fill_diagonal(unit, 1 + 1e-12)
        return (np.linalg.inv(unit) / np.outer(size, size))[: len(slopes), : len(slopes)]


def correlations(covariance: Array) -> Array:
    spreads = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spreads, spreads)
