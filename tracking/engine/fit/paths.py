"""What frames in a row say of one another's poses, if the objects move smoothly.

Each parameter is a Gaussian process in time. The frames decide how smooth it is, and may find it not smooth at all.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve

from ..arrays import Array
from .covariance import cholesky, inverse
from .space import Space

SPANS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0)  # over which a path holds its course, in usual steps between frames
TREMORS = (0.01, 0.03, 0.1, 0.3)  # what differs from frame to frame, over the parameter's prior spread
LEAST_GAIN = 10.0  # in -2 log of the evidence, for a path to count as smooth


class Unsmoothed(NamedTuple):
    """[frame, parameter], as each frame gives them without the others' poses."""

    values: Array
    variances: Array


class Path(NamedTuple):
    """It adds (x − expected)ᵀ precision (x − expected) to the cost, where x is all frames' own unknowns in a row."""

    expected: Array
    precision: Array

    def cost(self, own: Array) -> float:
        return float((own.ravel() - self.expected) @ self.tugs(own).ravel())

    def tugs(self, own: Array) -> Array:
        """Half the cost's gradient, by frame."""
        return (self.precision @ (own.ravel() - self.expected)).reshape(own.shape)

    def through(self, covariances: Array) -> "Path":
        """As it acts on where the frames would be without it, which is unsure by `covariances`."""
        stiffness = np.eye(len(self.expected)) + self.precision @ block_diag(*covariances)
        return self._replace(precision=np.linalg.solve(stiffness, self.precision))


def likeliest_path(times: Array, frames: Unsmoothed, space: Space) -> Path | None:
    """The frames that have `times` come first. For them, the path takes the place of the prior of `space`."""
    values, variances = frames
    count, precision = len(times), np.zeros((*values.shape, *values.shape))
    squares = ((times[:, None] - times) / np.median(np.diff(times))) ** 2
    kernels = [np.exp(-squares / (2 * span**2)) + tremor**2 * np.eye(count) for span, tremor in product(SPANS, TREMORS)]
    for k in space.free:
        shares = (variances[:count, k] / space.spread[k] ** 2).clip(1e-9, 0.99)
        # Without the prior, which has drawn each value towards the middle.
        seen, noise = (values[:count, k] - space.expected[k]) / space.spread[k] / (1 - shares), shares / (1 - shares)
        surprises = [_surprise(seen, kernel + np.diag(noise)) for kernel in kernels]
        if min(surprises) < _surprise(seen, np.diag(1 + noise)) - LEAST_GAIN:
            smooth = inverse(kernels[int(np.argmin(surprises))])
            precision[:count, k, :count, k] = (smooth - np.eye(count)) / space.spread[k] ** 2
    return Path(np.tile(space.expected, len(values)), precision.reshape(values.size, -1)) if precision.any() else None


def _surprise(values: Array, covariance: Array) -> float:
    factor = cholesky(covariance)
    return float(values @ cho_solve((factor, True), values) + 2 * np.log(factor.diagonal()).sum())
