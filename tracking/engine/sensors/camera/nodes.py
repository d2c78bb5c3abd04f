"""The few wall points at which the model is rendered, and the polynomial that carries them to all the pixels.

Light that has bounced three times is smooth, so its values at about a hundred Gauss nodes fix the whole image.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Array
from ...room.patterns import random_field
from ...scene import Scene, pixel_centres

STEP = 1e-5  # for central differences
FIELD_DEGREE = 7  # of the random fields over the image
MIN_ORDER = 6  # nodes each way
MAX_ORDER = 22
PROBE_ORDER = 28  # at which the sharpest images are rendered, to choose the order
TOLERANCE = 4e-4  # of the image's RMS, for each direction: below the smallest misfit that the tracker assumes


@dataclass(frozen=True, eq=False)
class NodeGrid:
    scene: Scene
    order: tuple[int, int]  # nodes down and across

    @classmethod
    def fitting(cls, scene: Scene, shape: tuple[int, ...], render: Callable[[Array], Array]) -> "NodeGrid":
        """The coarsest grid that carries the sharpest images, which `render(points)` gives a row each."""
        images = render(cls(scene, (PROBE_ORDER, PROBE_ORDER)).points).reshape(-1, PROBE_ORDER, PROBE_ORDER)
        to_coefficients = np.linalg.inv(_orthonormal(_gauss(PROBE_ORDER), PROBE_ORDER))
        power = (to_coefficients @ images @ to_coefficients.T) ** 2
        power /= np.maximum(power.sum(axis=(1, 2), keepdims=True), 1e-300)
        order = []
        for other_axis, pixels in zip((2, 1), shape, strict=True):
            left_out = np.sqrt(power.sum(axis=other_axis)[:, ::-1].cumsum(axis=1)[:, ::-1].max(axis=0))
            needed = int(np.clip((left_out > TOLERANCE).sum(), MIN_ORDER, MAX_ORDER))
            # Evenly spaced pixels determine a polynomial stably only up to about twice the root of their number.
            order.append(min(needed, int(2 * np.sqrt(pixels))))
        return cls(scene, (order[0], order[1]))

    @cached_property
    def points(self) -> Array:
        return self.scene.wall_points(_gauss(self.order[0]), _gauss(self.order[1]))

    @cached_property
    def image_positions(self) -> Array:
        """[node, (down, across)], from 0 to 1."""
        return np.stack(np.meshgrid(*map(_gauss, self.order), indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def shares(self) -> Array:
        """Each node's share of the image, so that `shares @ values` is the mean."""
        return np.outer(*(legendre.leggauss(size)[1] / 2 for size in self.order)).ravel()

    @cached_property
    def plane(self) -> Array:
        """[3, node]: a constant, and a slope each way."""
        return np.vstack([np.ones(len(self.points)), self.image_positions.T - 0.5])

    @cached_property
    def blotches(self) -> Array:
        """[mode, node] of a random field of about unit size, with broad stains and small ones."""

        def covariance(positions: Array) -> Array:
            squares = ((positions[:, None] - positions) ** 2).sum(axis=-1)
            return np.exp(-squares / (2 * 0.5**2)) + 0.5 * np.exp(-squares / (2 * 0.13**2))

        return random_field(self.image_positions, FIELD_DEGREE, covariance)

    def from_afar(self, depth: float) -> Array:
        """The same for a room's light. From a distance D, it has the covariance (1 + r² / D²)⁻² along the wall."""

        def covariance(positions: Array) -> Array:
            points = self.scene.wall_view.to_wall(positions[:, ::-1]) / depth
            squares = ((points[:, None] - points) ** 2).sum(axis=-1)
            return (1 + squares / 3**2) ** -2 + 0.02 * (1 + squares / 1.5**2) ** -2

        return random_field(self.image_positions, FIELD_DEGREE, covariance)

    def roughness(self, values: Array) -> float:
        """The RMS of an image's highest orders. What the nodes fail to carry, such as a crease, is about as large."""
        return float(np.linalg.norm(self._highest_orders @ values))

    @cached_property
    def _highest_orders(self) -> Array:
        down, across = (np.linalg.inv(_orthonormal(_gauss(size), size)) for size in self.order)
        return np.vstack([np.kron(down[-1:], across), np.kron(down[:-1], across[-1:])])

    def interpolation(self, down: Array, across: Array) -> tuple[Array, Array]:
        """Matrices D and A for which D @ values.reshape(order) @ A.T is the image at these positions."""
        first, second = (
            _orthonormal(positions, size) @ np.linalg.inv(_orthonormal(_gauss(size), size))
            for positions, size in zip((down, across), self.order, strict=True)
        )
        return first, second

    def from_grid(self, other: "NodeGrid") -> Array:
        """The matrix M for which values @ M carries values at the other's nodes to these."""
        return np.kron(*other.interpolation(*map(_gauss, self.order))).T

    @cached_property
    def to_smooth(self) -> Array:
        """[node, pattern]: the coefficients of the polynomials that carry nearly all of an image."""
        down, across = (np.linalg.inv(_orthonormal(_gauss(size), size)) for size in self.order)
        total = np.add.outer(*(np.arange(size) / size for size in self.order)).ravel()
        return np.kron(down, across)[total < 0.999].T

    @cached_property
    def slopes(self) -> Array:
        """[2, node, node]: values @ slopes is an image's derivative by x and by z along the wall."""
        down, across = map(_gauss, self.order)
        by_position, moves = list[Array](), list[Array]()
        for step in STEP * np.eye(2):
            ahead, behind = ((down + sign * step[0], across + sign * step[1]) for sign in (1, -1))
            by_position.append((np.kron(*self.interpolation(*ahead)) - np.kron(*self.interpolation(*behind))).T)
            moves.append((self.scene.wall_points(*ahead) - self.scene.wall_points(*behind))[:, ::2])
        return np.einsum("nap,pmn->amn", np.linalg.inv(np.stack(moves, axis=1)), by_position)

    def to_pixels(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        return self.interpolation(pixel_centres(shape[0]), pixel_centres(shape[1]))


def _gauss(size: int) -> Array:
    return (legendre.leggauss(size)[0] + 1) / 2


def _orthonormal(positions: Array, size: int) -> Array:
    return legendre.legvander(2 * positions - 1, size - 1) * np.sqrt(2 * np.arange(size) + 1)
