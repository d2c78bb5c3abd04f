"""Shapes that are learned: square tiles that face the wall, each with an albedo of its own."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .surfels import Surfels
from .target import FRONT, Target

CORNERS = np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, -1], [1, 0, 1], [-1, 0, 1]]) / 2
QUARTERS = np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]])
NEIGHBOURS = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 0, 1], [0, 0, -1], [0, 1, 0], [0, -1, 0]])
NEARNESS = np.array([2, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5])  # how much a tile's albedo speaks for each of those
FAINT = 0.003  # of the brightest tile's albedo. Fainter ones are left out of the result.
FAINT_COLUMN = 0.1  # the same for a mesh. A judgement.


@dataclass(frozen=True, eq=False)
class Tiles:
    cells: Array  # [tile, 3]: whole numbers of `pitch`
    pitch: Array  # metres along x, y and z
    albedo: Array
    origin: Array  # the middle of cell 0, about the object's own origin

    @classmethod
    def plate(cls, size: float, sides: int, depth: float) -> "Tiles":
        """White, and `size` across. Any layers that it grows are `depth` apart."""
        x, z = (grid.ravel() - sides // 2 for grid in np.indices((sides, sides)))
        pitch = np.array([size / sides, depth, size / sides])
        return cls(np.column_stack([x, 0 * x, z]), pitch, np.ones(len(x)), np.zeros(3))

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def positions(self) -> Array:
        return self.origin + self.cells * self.pitch

    def painted(self, albedo: Array) -> "Tiles":
        return replace(self, albedo=albedo)

    def deeper(self, metres: float) -> "Tiles":
        return replace(self, origin=self.origin + np.array([0, metres, 0]))

    def bright(self) -> "Tiles":
        kept = self.albedo > FAINT * self.albedo.max()
        return replace(self, cells=self.cells[kept], albedo=self.albedo[kept])

    def halved(self) -> "Tiles":
        """Four tiles for each."""
        cells = (self.cells[:, None] * [2, 1, 2] + QUARTERS).reshape(-1, 3)
        return Tiles(cells, self.pitch / [2, 1, 2], self.albedo.repeat(4), self.origin - self.pitch * [0.25, 0, 0.25])

    def grown(self, most: int) -> "Tiles":
        """The `most` cells that are bright, or lie beside, before or behind bright ones. New ones are black."""
        bright = self.bright()
        cells, places = np.unique((bright.cells[:, None] + NEIGHBOURS).reshape(-1, 3), axis=0, return_inverse=True)
        nearness = np.bincount(places.ravel(), np.outer(bright.albedo, NEARNESS).ravel())
        albedo = np.bincount(places.reshape(len(bright), -1)[:, 0], bright.albedo, len(cells))
        kept = np.sort(np.argsort(-nearness, kind="stable")[:most])
        return replace(self, cells=cells[kept], albedo=albedo[kept])

    def target(self) -> Target:
        """Tiles do not shade one another: a hidden one is learned as black."""
        areas = np.full(len(self), self.pitch[0] * self.pitch[2])
        return Target(Surfels(self.positions, np.tile(FRONT, (len(self), 1)), areas, self.albedo))

    def mesh(self) -> Mesh:
        """A relief, with one tile for each column of them.

        A mesh is opaque, so a faint tile would hide the bright one behind it, and shade its neighbours.
        """
        _, first, column = np.unique(self.cells[:, ::2], axis=0, return_index=True, return_inverse=True)
        albedo = np.bincount(column.ravel(), self.albedo)
        positions = self.positions[first]
        positions[:, 1] = np.bincount(column.ravel(), self.albedo * self.positions[:, 1]) / (albedo + 1e-300)
        kept = albedo > FAINT_COLUMN * albedo.max()
        triangles = (positions[kept, None] + CORNERS * self.pitch).reshape(-1, 3, 3)
        return Mesh(triangles, (albedo[kept] / albedo.max()).repeat(2))

    def roughness(self) -> Array:
        """The matrix R for which aᵀ R a sums the squared differences between the albedos of neighbours in a layer."""
        x, y, z = (abs(along[:, None] - along) for along in self.cells.T)
        return 4 * np.eye(len(self)) - ((x + z == 1) & (y == 0))
