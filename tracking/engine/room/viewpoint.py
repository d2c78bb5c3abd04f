"""One room under several laser spots. Its maps are over the directions from their middle, and each spot has its own."""

import numpy as np
from scipy.sparse import coo_array

from ..arrays import Array
from .layers import Layers


class Viewpoint:
    """That of a spot which lies at `offset`, in x and z, from the maps' origin."""

    def __init__(self, layers: Layers, offset: Array) -> None:
        tangents = layers.directions[:, ::2] / layers.directions[:, 1:2]
        tangents = tangents[:, None] + layers.disparities[:, None] * offset  # [cell, layer, (x, z)], from the origin
        sines = tangents / np.sqrt(1 + (tangents**2).sum(axis=-1, keepdims=True))
        corner, into = np.divmod(((sines + 1) / 2 * (layers.side - 1)).clip(0, layers.side - 1.001), 1)
        steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None, None]
        weights = np.where(steps, into, 1 - into).prod(axis=-1)
        count = len(layers.disparities)
        columns = (corner.astype(int) + steps) @ [layers.side, 1] * count + np.arange(count)
        rows = np.tile(np.arange(columns[0].size), len(steps))
        # Bilinear interpolation, from the origin's [cell, layer] to the spot's.
        self._resample = coo_array((weights.ravel().astype(np.float32), (rows, columns.ravel())), (rows[-1] + 1,) * 2)
        self._back = self._resample.T.tocsc()
        # A slope acts on the way from the spot as it does on the way to the viewer.
        self.slope_offset = (2 * offset).astype(np.float32)

    def maps(self, maps: Array) -> Array:
        """[kind, layer, cell], as the spot sees them."""
        seen = (self._resample @ maps.T.reshape(-1, len(maps))).reshape(maps.T.shape).T.copy()
        seen[0] += np.tensordot(self.slope_offset, seen[1:], 1)
        return seen

    def resampled(self, values: Array) -> Array:
        """Rows by the spot's cell and layer, from rows by the origin's."""
        return self._resample @ values

    def cells(self, light: Array, places: Array) -> Array:
        """[cell, layer, wall point] by the origin's cells, from the light in the spot's cells at `places`."""
        _, layers, points = light.shape
        columns = (layers * places[:, None] + np.arange(layers)).ravel()
        return (self._back[:, columns] @ light.reshape(-1, points)).reshape(-1, layers, points)
