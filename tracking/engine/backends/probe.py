"""A small made-up scene, on which back ends are held against one another and timed."""

import numpy as np

from ..objects.mesh import Mesh
from ..objects.target import Gloss, Target
from ..pose import place, rotation_matrix
from .hiding import Occluder

POSE = np.array([0.2, 0.5, -0.1, 12, -20, 25, 0, 0])
SIDE = 9  # cells along a map


class Probe:
    """Two triangles, one shading the other, before smooth maps. No count is a multiple of a kernel's block."""

    def __init__(self, surfels: int, gloss: float = 0.0, layers: int = 10) -> None:
        triangle = np.array([[-0.1, 0, -0.1], [0.15, 0, -0.1], [0, 0, 0.1]])
        self.target = Target.from_mesh(Mesh([triangle, triangle / 2 - [0, 0.05, 0]]), surfels, Gloss(gloss))
        x, z = (grid.ravel() for grid in np.meshgrid(np.linspace(0.1, 1, 13), np.linspace(-0.4, 0.4, 11)))
        self.points = np.stack([x, 0 * x, z], axis=1)
        self.renderer_arguments = [self.target], np.zeros(3), self.points
        self.hiding_arguments = self.points[:, ::2].T, np.linspace(0.2, 0.6, layers), SIDE

        kept = self.target.surfels
        patches = np.vstack([place(kept.positions, POSE).T, rotation_matrix(POSE) @ kept.normals.T, kept.areas])[:, ::5]
        wave = np.cos(np.linspace(-1.5, 1.5, SIDE))
        seen = np.ones((len(self.points), patches.shape[1]))
        parts = patches, seen, POSE[:3], np.outer(wave, wave), [-1, -1, 4], [0.2, 1.5, -0.3]
        self.occluder = Occluder(*(np.array(part, np.float32, order="C") for part in parts))
        kinds = np.outer([1, 0.2, -0.1], np.linspace(1, 0.5, layers))
        self.maps = np.multiply.outer(kinds, self.occluder.silhouette.ravel()).astype(np.float32)
