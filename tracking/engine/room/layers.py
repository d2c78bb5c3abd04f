"""Where the room's surfaces can be: planes parallel to the wall, each with a map over the directions from the spot.

The planes let light through, so a surface between two of them is a mixture of both. The light is linear in the maps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array

LEAST_COSINE = 0.15  # directions that graze the wall count as this


@dataclass(frozen=True, eq=False)
class Layers:
    disparities: Array  # 1 / y of each plane
    side: int  # cells along a map

    @cached_property
    def sines(self) -> Array:
        """[cell, 2]: the x and z of each cell's unit direction. Equal areas get equal shares of the spot's flux."""
        steps = np.linspace(-1, 1, self.side)
        return np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def directions(self) -> Array:
        """[cell, 3], of unit length. A cell beyond the horizon repeats the direction just above it."""
        lengths = np.linalg.norm(self.sines, axis=1, keepdims=True)
        sines = self.sines / np.maximum(lengths / np.sqrt(1 - LEAST_COSINE**2), 1)
        return np.insert(sines, 1, np.sqrt(1 - (sines**2).sum(axis=1)), axis=1)

    def shares(self, disparities: Array) -> Array:
        """[..., layer]: the mixture that stands for a surface at each of these."""
        layers = self.disparities
        shares = np.stack([np.interp(disparities, layers, layer) for layer in np.eye(len(layers))], axis=-1)
        # The light falls with the square of the disparity, which a mixture of two layers would overstate.
        return shares * np.minimum(disparities**2 / (shares @ layers**2), 1)[..., None]

    def returns(self, wall: Array) -> Array:
        """[wall point, layer, cell]: the light there, for a unit of flux that lands on a white surface in that cell."""
        tangents = self.directions[:, ::2] / self.directions[:, 1:2]
        offsets = tangents - self.disparities[:, None, None] * wall.T[:, None, None]
        return self.disparities[:, None] ** 2 / (np.pi * (1 + (offsets**2).sum(axis=-1)) ** 2)
