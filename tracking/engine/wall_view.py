"""The map between an image and the wall. Image positions are (across, down) from 0 to 1, and wall ones (x, z)."""

from dataclasses import dataclass
from math import isfinite

import numpy as np

from .arrays import Array
from .errors import InputError

IMAGE_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])
NEWTON_STEPS = 12


@dataclass(frozen=True)
class Lens:
    """Radial distortion: a pinhole would show c + (p − c)(1 + k1·r² + k2·r⁴) what the lens shows at p.

    r is the distance from the centre c, in halves of the image's diagonal. Barrel distortion has k1 > 0.
    """

    k1: float = 0.0
    k2: float = 0.0
    centre: tuple[float, float] = (0.5, 0.5)
    aspect: float = 1.0  # the image's width over its height

    def check(self) -> None:
        if not all(map(isfinite, (self.k1, self.k2, *self.centre, self.aspect))) or self.aspect <= 0:
            raise InputError("The lens's numbers must be finite, and its aspect above 0.")
        squares = np.linspace(0, self._squared_radii(IMAGE_CORNERS).max(), 50)
        if (1 + 3 * self.k1 * squares + 5 * self.k2 * squares**2).min() <= 0:
            raise InputError("The lens's distortion folds the image over itself.")

    def to_pinhole(self, positions: Array) -> Array:
        squares = self._squared_radii(positions)
        return positions + (positions - self.centre) * (self.k1 * squares + self.k2 * squares**2)

    def from_pinhole(self, positions: Array) -> Array:
        squares = self._squared_radii(positions)
        shrink = np.ones((len(positions), 1))
        for _ in range(NEWTON_STEPS):
            in_image = squares * shrink**2
            slope = np.maximum(1 + 3 * self.k1 * in_image + 5 * self.k2 * in_image**2, 0.1)
            shrink = (shrink - (shrink * (1 + self.k1 * in_image + self.k2 * in_image**2) - 1) / slope).clip(0.1, 3)
        return self.centre + (positions - self.centre) * shrink

    def _squared_radii(self, positions: Array) -> Array:
        offsets = (positions - self.centre) * [self.aspect, 1]
        return (offsets**2).sum(axis=1, keepdims=True) / ((self.aspect**2 + 1) / 4)


class WallView:
    """`corners` are the wall positions under the image's outer corners, whatever the lens."""

    def __init__(self, corners: Array, lens: Lens | None = None) -> None:
        self.corners = corners
        self.lens = lens or Lens()
        rows = homography_rows(self.lens.to_pinhole(IMAGE_CORNERS), corners)
        self._homography = np.append(np.linalg.solve(rows, corners.ravel()), 1).reshape(3, 3)

    def to_wall(self, positions: Array) -> Array:
        return projected(self._homography, self.lens.to_pinhole(positions))

    def to_image(self, positions: Array) -> Array:
        return self.lens.from_pinhole(projected(np.linalg.inv(self._homography), positions))


def homography_rows(sources: Array, targets: Array) -> Array:
    """The matrix A for which A @ h = targets.ravel(), where h is a homography without its last entry, 1."""
    rows = []
    for (u, v), (x, z) in zip(sources, targets, strict=True):
        rows += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * z, -v * z]]
    return np.array(rows)


def projected(homography: Array, positions: Array) -> Array:
    mapped = homography @ np.vstack([positions.T, np.ones(len(positions))])
    return (mapped[:2] / mapped[2]).T
