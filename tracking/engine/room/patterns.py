"""Smooth images of known form, which mean the same whatever the nodes. A saved room relies on that."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array


@cache
def degrees(highest: int) -> Array:
    """[pattern, (down, across)], in order of their sum."""
    return np.array([(down, total - down) for total in range(highest + 1) for down in range(total + 1)])


def polynomials(positions: Array, highest: int) -> Array:
    """[pattern, point] at image positions from 0 to 1. They are orthonormal over the image."""
    down, across = (
        legendre.legvander(2 * axis - 1, highest) * np.sqrt(2 * np.arange(highest + 1) + 1) for axis in positions.T
    )
    return (down[:, degrees(highest)[:, 0]] * across[:, degrees(highest)[:, 1]]).T


def random_field(positions: Array, highest: int, covariance: Callable[[Array], Array]) -> Array:
    """[mode, point] with standard normal coefficients. `covariance` gives the field's between any image positions."""
    nodes, weights = legendre.leggauss(highest + 4)
    probes = np.stack(np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2, indexing="ij"), axis=-1).reshape(-1, 2)
    project = polynomials(probes, highest) * np.outer(weights, weights).ravel() / 4
    # Unlike eigenvectors, Cholesky's factor is unique.
    factor = np.linalg.cholesky(project @ covariance(probes) @ project.T + 1e-11 * np.eye(len(project)))
    return factor.T @ polynomials(positions, highest)
