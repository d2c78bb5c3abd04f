"""Covariances as full matrices, for a hundred or so values of which any two may be correlated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .covariance import cholesky, invert_lower


class DenseCovariance:
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self._factor = cholesky(matrix)
        self.whitener = invert_lower(self._factor)

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._factor.diagonal()).sum())

    def whiten(self, rows: Array) -> Array:
        return rows @ self.whitener.T.astype(rows.dtype, copy=False)

    def weigh(self, rows: Array) -> Array:
        return rows @ self.whitener.T @ self.whitener


@dataclass(frozen=True, eq=False)
class DenseBudget:
    mean: Array
    known: Array  # K
    parts: Array  # [source, value, value]: each Pₛ
    jitter: Array  # the covariance of what changes from frame to frame
    steadying: Array  # what the fit adds to the covariance
    unseen: Array

    @cached_property
    def _flat(self) -> Array:
        return self.parts.reshape(len(self.parts), -1)

    def covariance(self, variances: Array) -> DenseCovariance:
        return DenseCovariance(self.known + (variances @ self._flat).reshape(self.known.shape))

    def shares(self, covariance: DenseCovariance, weighted_residual: Array, absorbed: Array) -> tuple[Array, Array]:
        precision = covariance.whitener.T @ covariance.whitener - absorbed.T @ absorbed
        return self.parts @ weighted_residual @ weighted_residual, self._flat @ precision.ravel()

    def steadied(self, covariance: DenseCovariance) -> DenseCovariance:
        return DenseCovariance(covariance.matrix + self.steadying)

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        return gain @ self.jitter @ gain.T, gain @ self.steadying @ gain.T
