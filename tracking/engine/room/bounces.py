"""Light that bounces more often than the maps follow. It is soft, and changes slowly with the pose.

Each mode is a carrier, which holds what is known of its physics, times a polynomial over the image and one in the pose.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..backends.hiding import MOTIONS
from ..pose import rotation_matrix
from ..scene import Box
from .patterns import degrees, polynomials

HIGHEST = 4  # degree over the image
IMAGE_DEGREES = degrees(HIGHEST).sum(axis=1)
FIRST, SECOND = np.array(list(combinations_with_replacement(range(6), 2))).T  # of 1, three shifts and two tilts
POSE_DEGREES = (FIRST > 0).astype(int) + (SECOND > 0)
DEPTH = 2  # the feature that is y alone
TILT_WEIGHT = 1.5  # this and the next only bring the terms to like sizes
BULK_SHARE = 0.025

# These were chosen on the drawn rooms with seeds 0 to 7, by their evidence at the true poses and by their errors.
# For each carrier: its mean, and its spreads by [degree over the image][degree in the pose].
PRIORS = {
    "face": (0.63, ((0.12, 0.04, 0.02), (0.02, 0.009), (0.002,))),
    "flux": (0.14, ((0.08, 0.054, 0.11), (0.02, 0.018, 0.007), (0.004, 0.002, 0.002), (0.0009, 0.001), (0.0003,))),
    "bulk": (-0.16, ((0.073, 0.1, 0.12), (0.011, 0.013), (0.0044,))),
    "echo": (0.08, ((0.04, 0.017), (0.004, 0.004))),
}
FACE_BY_DEPTH = 0.07  # what its mean gains in half a depth, as the face sees more of the lit floor and side walls
# What is left at each pose, by degree over the image: for the light that is caught, and for the view that is hidden.
SCATTER = ((1.8e-4, 2.4e-5, 9e-6, 5e-6, 4e-6), (1.7e-4, 4e-5, 4e-5, 4e-5, 3e-5))


class Carrier(IntEnum):
    FACE = 0  # the room's stray light, off the object's face
    FLUX = 1  # the spot's light that the object catches, and sends into the room
    BULK = 2  # the stray light that it absorbs
    ECHO = 3  # its light by way of the wall and itself once more


def prior_tables(priors: Mapping[str, tuple[float, Sequence[Sequence[float]]]], face_by_depth: float) -> Array:
    """The means and the spreads, by [carrier, pattern, feature]. The modes are those with a spread, in that order."""
    means, spreads = tables = np.zeros((2, len(Carrier), len(IMAGE_DEGREES), len(FIRST)))
    for carrier in Carrier:
        means[carrier, 0, 0], by_degree = priors[carrier.name.lower()]
        for degree, row in enumerate(by_degree):
            spreads[carrier, degree == IMAGE_DEGREES] = np.append(row, [0, 0])[POSE_DEGREES]
    means[Carrier.FACE, 0, DEPTH] = face_by_depth
    return tables


class Bounces:
    def __init__(self, volume: Box, positions: Array) -> None:
        self._middle = volume.centre
        self._depth = float(volume.centre[1])
        self._patterns = polynomials(positions, HIGHEST)
        means, spreads = prior_tables(PRIORS, FACE_BY_DEPTH)
        self._modes = np.nonzero(spreads)
        self._shapes = self._patterns[self._modes[1]]
        self.mean = means[self._modes]
        self.spread = spreads[self._modes]
        self.scatter_spread = np.array(SCATTER)[:, IMAGE_DEGREES].ravel()

    def table(self, values: Array) -> Array:
        """[carrier, feature, wall point]."""
        weights = np.zeros((len(Carrier), len(self._patterns), len(FIRST)))
        weights[self._modes] = values
        return weights.transpose(0, 2, 1) @ self._patterns

    def features(self, pose: Array) -> Array:
        """[1 + MOTIONS, feature]: the polynomials in the pose, and their derivatives."""
        x, y, z = TILT_WEIGHT * rotation_matrix(pose)[:, 1]
        linear = np.zeros((1 + MOTIONS, 6))
        linear[0] = 1, *(2 * (pose[:3] - self._middle) / self._depth), x, z
        linear[1, 1] = linear[2, 2] = linear[3, 3] = 2 / self._depth
        linear[4:, 4:] = (0, y), (z, -x), (-y, 0)
        features = linear[:, FIRST] * linear[0, SECOND] + linear[0, FIRST] * linear[:, SECOND]
        features[0] /= 2
        return features

    def carriers(self, shade: Array, flux: Array, area: float, y: float, power: float, stray: float) -> Array:
        """[carrier, 1 + MOTIONS, wall point]. `shade` and `flux` are the shares of a view and of the spot's light."""
        out = np.zeros((len(Carrier), *shade.shape))
        out[Carrier.FACE] = stray * shade
        out[Carrier.FLUX] = stray * flux[:, None]
        out[Carrier.BULK, 0] = stray * BULK_SHARE * area / self._depth**2
        out[Carrier.ECHO] = power / (np.pi * y**2) * (shade * flux[0])
        out[Carrier.ECHO, 1:] += power / (np.pi * y**2) * (shade[0] * flux[1:, None])
        out[Carrier.ECHO, 2] -= 2 / y * out[Carrier.ECHO, 0]
        return out

    def images(self, carriers: Array, features: Array) -> Array:
        """[mode, wall point], from the values of the carriers and the features."""
        return carriers[self._modes[0]] * self._shapes * features[self._modes[2], None]

    def scatter(self, shade: Array, flux: float, power: float) -> Array:
        """[mode, wall point] of what no room of this model explains. It differs from pose to pose."""
        return power / self._depth**2 * np.vstack([flux * self._patterns, shade * self._patterns])
