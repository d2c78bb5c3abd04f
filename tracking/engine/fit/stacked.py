"""Covariances of several images in a row, each as large as the others and independent of them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .dense import DenseBudget, DenseCovariance


class StackedCovariance:
    def __init__(self, images: Sequence[DenseCovariance]) -> None:
        self.images = images
        self.whitener = np.array([image.whitener for image in images])

    @property
    def log_determinant(self) -> float:
        return sum(image.log_determinant for image in self.images)

    def whiten(self, rows: Array) -> Array:
        parts = by_image(rows, len(self.images))
        return np.concatenate(list(map(DenseCovariance.whiten, self.images, parts)), axis=-1)

    def weigh(self, rows: Array) -> Array:
        parts = by_image(rows, len(self.images))
        return np.concatenate(list(map(DenseCovariance.weigh, self.images, parts)), axis=-1)


class StackedBudget:
    """Each source has one level for all images. A mode that no frame can see is the same cause in all of them."""

    def __init__(self, images: Sequence[DenseBudget]) -> None:
        self._images = images
        self.mean = np.hstack([image.mean for image in images])
        self.unseen = np.hstack([image.unseen for image in images])

    def covariance(self, variances: Array) -> StackedCovariance:
        return StackedCovariance([image.covariance(variances) for image in self._images])

    def shares(self, covariance: StackedCovariance, weighted_residual: Array, absorbed: Array) -> tuple[Array, Array]:
        parts = (by_image(rows, len(self._images)) for rows in (weighted_residual, absorbed))
        seen, expected = np.sum(list(map(DenseBudget.shares, self._images, covariance.images, *parts)), axis=0)
        return seen, expected

    def steadied(self, covariance: StackedCovariance) -> StackedCovariance:
        return StackedCovariance(list(map(DenseBudget.steadied, self._images, covariance.images)))

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        parts = zip(self._images, by_image(gain, len(self._images)), strict=True)
        jitter, steadying = np.sum([image.through(part, variances) for image, part in parts], axis=0)
        return jitter, steadying


def by_image(rows: Array, images: int) -> Array:
    """[image, ..., value] from [..., value]."""
    return np.moveaxis(rows.reshape(*rows.shape[:-1], images, -1), -2, 0)
