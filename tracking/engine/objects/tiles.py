"""Shapes that are learned: square tiles that face the wall, each with an albedo of its own."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .surfels import Surfels
from .target import FRONT, Target

CORNERS = np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, -1], [1, 0, 1], [-1, 0, 1]]) / 2
FAINT = 0.003  # of the brightest tile's albedo. Fainter ones are left out of the result.


@dataclass(frozen=True, eq=False)
class Tiles:
    cells: Array  # [tile, 3]: whole numbers of `pitch`, about the object's origin
    pitch: Array  # metres along x, y and z

    @classmethod
    def filling(cls, size: float, sides: int, layers: int = 1, depth: float = 1.0) -> "Tiles":
        """`layers` of sides × sides tiles, each `size` across and `depth` behind the last."""
        steps = [np.arange(count) - count // 2 for count in (sides, layers, sides)]
        cells = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, 3)
        return cls(cells, np.array([size / sides, depth, size / sides]))

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def positions(self) -> Array:
        return self.cells * self.pitch

    def target(self, albedo: Array | None = None) -> Target:
        """With no albedos, all tiles are white. Tiles do not shade one another: a hidden one is learned as black."""
        albedo = np.ones(len(self)) if albedo is None else albedo
        kept = albedo > FAINT * albedo.max()
        areas = np.full(kept.sum(), self.pitch[0] * self.pitch[2])
        return Target(Surfels(self.positions[kept], [FRONT] * len(areas), areas, albedo[kept]))

    def mesh(self, albedo: Array) -> Mesh:
        kept = albedo > FAINT * albedo.max()
        triangles = (self.positions[kept, None] + CORNERS * self.pitch).reshape(-1, 3, 3)
        return Mesh(triangles, (albedo[kept] / albedo.max()).repeat(2))

    def roughness(self) -> Array:
        """The matrix R for which aᵀ R a sums the squared differences between the albedos of neighbours in a layer."""
        apart = abs(self.cells[:, None] - self.cells)
        neighbours = (apart.sum(axis=-1) == 1) & (apart[..., 1] == 0)
        return 4 * np.eye(len(self)) - neighbours
