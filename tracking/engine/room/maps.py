"""The room's maps, as a mean and modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..scene import Scene
from .layers import Layers


@dataclass(frozen=True, eq=False)
class Maps:
    """A map has three kinds of value: the albedo as the spot sees it, and its slopes in the viewer's x and z.

    The slopes stand for surfaces that are not parallel to the wall, such as a floor. With several spots, the
    directions are those from their middle.
    """

    layers: Layers
    mean: Array  # [kind, layer, cell]
    mixing: Array  # [field, layer, cell]: what a field's value in a cell adds to each layer
    kinds: Array  # of each field
    modes: Array  # [mode, cell], field after field
    counts: Array  # of each field's modes

    def __len__(self) -> int:
        return len(self.modes)

    @cached_property
    def spans(self) -> list[slice]:
        """Of each field's modes."""
        return [slice(end - count, end) for end, count in zip(self.counts.cumsum(), self.counts, strict=True)]

    @cached_property
    def _fields(self) -> Array:
        """That of each mode."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def _by_cell(self) -> Array:
        return np.ascontiguousarray(self.mixing.transpose(2, 0, 1))

    @cached_property
    def _modes_by_cell(self) -> Array:
        return np.ascontiguousarray(self.modes.T)

    def at(self, coefficients: Array) -> Array:
        maps = self.mean.copy()
        for span, mixing, kind in zip(self.spans, self.mixing, self.kinds, strict=True):
            maps[kind] += mixing * (coefficients[span].astype(np.float32) @ self.modes[span])
        return maps

    def nearest(self, other: "Maps", coefficients: Array, scene: Scene) -> Array:
        """The coefficients with which these maps come closest to the other's, which may be coarser."""
        old, new = (np.linspace(-1, 1, maps.layers.side) for maps in (other, self))
        spread = np.array([np.interp(new, old, row) for row in np.eye(len(old))])
        shares = self.layers.shares(other.layers.disparities).T
        wanted = shares @ other.at(coefficients)[0] @ np.kron(spread, spread) - self.mean[0]
        weights = (attention(scene, self.layers) / attention(scene, self.layers).max()).astype(np.float32)
        fields = self._fields
        rows = (self.mixing[fields] * weights * (self.modes * (self.kinds[fields, None] == 0))[:, None]).reshape(
            len(self), -1
        )
        return np.linalg.solve(rows @ rows.T + 1e-4 * np.eye(len(self)), rows @ (wanted * weights).ravel())

    def by_cell_and_layer(self) -> Array:
        """[cell, layer, mode]: what each mode adds to its kind of value."""
        return self.mixing[self._fields].T * self._modes_by_cell[:, None]

    def seen_from(self, wall: Array) -> Array:
        """[mode, wall point]: the factor from a mode's kind of value to the albedo, which is x or z for a slope."""
        return np.vstack([np.ones_like(wall[0]), wall])[self.kinds[self._fields]]

    def images(self, cells: Array, places: Array, wall: Array) -> Array:
        """[mode, wall point], from the light for an albedo of 1 in the cells at `places`: [cell, layer, wall point]."""
        fields = self._by_cell[places] @ cells
        modes = self._modes_by_cell[places]
        out = np.empty((len(self), cells.shape[2]), np.float32)
        for field, (span, kind) in enumerate(zip(self.spans, self.kinds, strict=True)):
            np.matmul(modes[:, span].T, fields[:, field], out=out[span])
            if kind:
                out[span] *= wall[kind - 1]
        return out


def attention(scene: Scene, layers: Layers) -> Array:
    """[layer, cell]: about how much light is at stake there, for objects anywhere in the volume."""
    volume = scene.volume
    depth = scene.volume.centre[1]
    steps = np.linspace(0, 1, 4)
    places = volume.low + volume.size * np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    viewers = np.vstack([scene.laser_spots.repeat(2, axis=0), scene.wall_points(*2 * [np.array([0.2, 0.8])])])
    rays = (places[:, None] - viewers)[..., ::2] / places[:, 1, None, None]
    tangents = rays.reshape(-1, 2) + np.multiply.outer(
        layers.disparities, np.tile((viewers - scene.spots_middle)[:, ::2], (len(places), 1))
    )
    sines = tangents / np.sqrt(1 + (tangents**2).sum(axis=-1, keepdims=True))
    along = np.exp(-((sines[..., None] - np.linspace(-1, 1, layers.side)) ** 2) / (2 * 0.13**2))
    visits = (along[:, :, 0].transpose(0, 2, 1) @ along[:, :, 1]).reshape(len(sines), -1)
    light = (layers.disparities[:, None] * depth * layers.directions[:, 1] ** 2) ** 2 + 0.02
    return np.sqrt(visits) * light * (np.linalg.norm(layers.sines, axis=1) < 1.08)
