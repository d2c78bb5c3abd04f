"""What frames in a row say of one another's poses, if the objects move smoothly.

Each parameter is a Gaussian process in time. The frames decide how smooth it is, and may find it not smooth at all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve

from ..arrays import Array
from .covariance import cholesky, inverse
from .space import Space

LEAST_GAIN = 10.0  # in -2 log of the evidence, for a path to count as smooth: "very strong" on the usual scale


class Unsmoothed(NamedTuple):
    """[frame, parameter], as each frame gives them without the others' poses."""

    values: Array
    variances: Array

    def with_more(self, place: int, values: Array) -> "Unsmoothed":
        """With further frames before that `place`. They count as no surer than most of the others."""
        variances = np.tile(np.quantile(self.variances, 0.8, axis=0), (len(values), 1))
        return Unsmoothed(np.insert(self.values, place, values, 0), np.insert(self.variances, place, variances, 0))

    def without(self, frames: Sequence[int]) -> "Unsmoothed":
        return Unsmoothed(np.delete(self.values, frames, 0), np.delete(self.variances, frames, 0))


class Path(NamedTuple):
    """It adds (x − expected)ᵀ precision (x − expected) to the cost, where x is all frames' local unknowns in a row."""

    expected: Array
    precision: Array

    def cost(self, local: Array) -> float:
        return float((local.ravel() - self.expected) @ self.gradient(local).ravel())

    def gradient(self, local: Array) -> Array:
        """Half that of the cost, by frame."""
        return (self.precision @ (local.ravel() - self.expected)).reshape(local.shape)

    def through(self, covariances: Array) -> "Path":
        """As it acts on where the frames would be without it, which is unsure by `covariances`."""
        stiffness = np.eye(len(self.expected)) + self.precision @ block_diag(*covariances)
        return self._replace(precision=np.linalg.solve(stiffness, self.precision))


def likeliest_path(kernels: Sequence[Array], frames: Unsmoothed, space: Space) -> Path | None:
    """`kernels` are the candidates, over the first frames. For those, the path replaces the prior of `space`."""
    values, variances = frames
    count = len(kernels[0])
    precision = np.zeros((*values.shape, *values.shape))
    for k in space.free:
        shares = (variances[:count, k] / space.spread[k] ** 2).clip(1e-9, 0.99)
        # Without the prior, which has drawn each value towards the middle.
        seen = (values[:count, k] - space.expected[k]) / space.spread[k] / (1 - shares)
        noise = shares / (1 - shares)
        surprises = [_surprise(seen, kernel + np.diag(noise)) for kernel in kernels]
        if min(surprises) < _surprise(seen, np.diag(1 + noise)) - LEAST_GAIN:
            smooth = inverse(kernels[int(np.argmin(surprises))])
            precision[:count, k, :count, k] = (smooth - np.eye(count)) / space.spread[k] ** 2
    return Path(np.tile(space.expected, len(values)), precision.reshape(values.size, -1)) if precision.any() else None


def _surprise(values: Array, covariance: Array) -> float:
    factor = cholesky(covariance)
    return float(values @ cho_solve((factor, True), values) + 2 * np.log(factor.diagonal()).sum())
