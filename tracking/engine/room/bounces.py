"""Light that bounces more often than the maps follow. It is soft, and changes slowly with the pose.

Each mode is a carrier, which holds what is known of its physics, times a polynomial over the image and one in the pose.
"""

from enum import IntEnum
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..backends.hiding import MOTIONS
from ..pose import rotation_matrix
from ..scene import Box
from .patterns import degrees, polynomials
from .priors import BOUNCES, FACE_BY_DEPTH, LEFTOVERS

HIGHEST = 4  # degree over the image
FIRST, SECOND = np.array(list(combinations_with_replacement(range(6), 2))).T  # of 1, three shifts and two tilts
POSE_DEGREES = (FIRST > 0).astype(int) + (SECOND > 0)
DEPTH = 2  # the feature that is y alone
TILT_WEIGHT, BULK_SHARE = 1.5, 0.025  # these only bring the terms to like sizes


class Carrier(IntEnum):
    FACE = 0  # the room's stray light, off the object's face
    FLUX = 1  # the spot's light that the object catches, and sends into the room
    BULK = 2  # the stray light that it absorbs
    ECHO = 3  # its light by way of the wall and itself once more


class Bounces:
    def __init__(self, volume: Box, positions: Array) -> None:
        self._middle, self._depth = volume.centre, float(volume.centre[1])
        self._patterns, self._image_degrees = polynomials(positions, HIGHEST), degrees(HIGHEST).sum(axis=1)
        sizes, self._mean = np.zeros((2, len(Carrier), len(self._patterns), len(FIRST)))
        for carrier in Carrier:
            self._mean[carrier, 0, 0], spreads = BOUNCES[carrier.name.lower()]
            for degree, row in enumerate(spreads):
                sizes[carrier, self._image_degrees == degree] = np.append(row, [0, 0])[POSE_DEGREES]
        self._mean[Carrier.FACE, 0, DEPTH] = FACE_BY_DEPTH
        self._modes = np.nonzero(sizes)
        self._shapes, self._sizes = self._patterns[self._modes[1]], sizes[self._modes]

    def __len__(self) -> int:
        return len(self._sizes)

    def table(self, coefficients: Array) -> Array:
        """[carrier, feature, wall point]."""
        weights = self._mean.copy()
        weights[self._modes] += self._sizes * coefficients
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
        out[Carrier.FACE], out[Carrier.FLUX] = stray * shade, stray * flux[:, None]
        out[Carrier.BULK, 0] = stray * BULK_SHARE * area / self._depth**2
        out[Carrier.ECHO] = power / (np.pi * y**2) * (shade * flux[0])
        out[Carrier.ECHO, 1:] += power / (np.pi * y**2) * (shade[0] * flux[1:, None])
        out[Carrier.ECHO, 2] -= 2 / y * out[Carrier.ECHO, 0]
        return out

    def light(self, table: Array, carriers: Array, features: Array) -> Array:
        """[1 + MOTIONS, wall point]."""
        factors = features @ table
        out = (carriers[:, :1] * factors).sum(axis=0)
        out[1:] += (carriers[:, 1:] * factors[:, :1]).sum(axis=0)
        return out

    def images(self, carriers: Array, features: Array) -> Array:
        """[mode, wall point]."""
        return carriers[self._modes[0], 0] * self._shapes * (self._sizes * features[0, self._modes[2]])[:, None]

    def leftovers(self, shade: Array, flux: float, power: float) -> Array:
        """[mode, wall point] of what no room of this model explains. It differs from pose to pose."""
        caught, hidden = (np.array(LEFTOVERS[name])[self._image_degrees, None] for name in ("caught", "hidden"))
        return power / self._depth**2 * np.vstack([flux * caught * self._patterns, shade * hidden * self._patterns])
