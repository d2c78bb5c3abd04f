"""The first bounce off the room, as objects change it. It is linear in the maps.

An object stops some of the spot's light on its way to the room, and hides some of the room from each wall point.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.base import Renderer
from .maps import Maps
from .occluders import Obstacle
from .viewpoint import Viewpoint


class Furnished(NamedTuple):
    """One room, in the form in which its light is quickest to work out."""

    maps: Array
    white_returns: Array  # [cell, layer, wall point]: the light there, for a unit of flux onto a white surface
    returns: Array  # [cell, wall point]: the same for a unit of flux into that cell of this room


class RoomLight:
    """At the renderer's wall points, for a laser of unit power. `origin` is that of the maps."""

    def __init__(self, maps: Maps, renderer: Renderer, origin: Array) -> None:
        offset = (renderer.spot - origin)[::2]
        self.maps = maps
        self._viewpoint = Viewpoint(maps.layers, offset) if offset.any() else None
        self._wall = (renderer.points - renderer.spot)[:, ::2].T.astype(np.float32)
        self._hiding = renderer.hiding(self._wall, maps.layers.disparities, maps.layers.side)
        self.takes_batches = self._hiding.takes_batches
        self._from_origin = self._wall + (self._viewpoint.slope_offset[:, None] if self._viewpoint else 0)
        self._returns = maps.layers.returns(self._wall).T.astype(np.float32, order="C")

    def furnished(self, values: Array, gains: Array | float = 1.0) -> Furnished:
        """`gains` act on the way from each [cell, layer] to each wall point."""
        maps = self.maps.at(values)
        maps = self._viewpoint.maps(maps) if self._viewpoint else maps
        white_returns = self._returns * gains
        return Furnished(maps, white_returns, self._with_albedos(maps, white_returns))

    def returns(self, room: Furnished, gains: Array) -> Array:
        """`Furnished.returns` under other gains."""
        return self._with_albedos(room.maps, self._returns * gains)

    def hidden(self, room: Furnished, obstacle: Obstacle, ambient: float) -> Array:
        """[2, 1 + MOTIONS, wall point]: the light that is hidden, and the share of the view."""
        return self._hiding.light(obstacle.occluder, ambient, room.maps)

    def hidden_by_each(self, room: Furnished, obstacles: list[Obstacle], ambient: float) -> Array:
        """`hidden`, in one batch."""
        return self._hiding.lights([obstacle.occluder for obstacle in obstacles], ambient, room.maps)

    def by_maps(self, room: Furnished, obstacles: list[Obstacle], ambient: float, gains: list[Array]) -> Array:
        """[mode, wall point]: the derivatives of all that is lost. `gains` act on what each obstacle hides."""
        hidden = [self._hiding.cells(obstacle.occluder, ambient) for obstacle in obstacles]
        caught = caught_by_all(obstacles)
        places = np.flatnonzero(caught + sum(map(_totals, hidden)))  # most cells are not met
        cells = room.white_returns[places] * caught[places, None, None]
        for light, gain in zip(hidden, gains, strict=True):
            cells += light[places] * gain.astype(np.float32)
        return self._images(cells, places)

    def shadows_by_maps(self, room: Furnished, obstacles: list[Obstacle]) -> Array:
        """The part of `by_maps` that the obstacles' shadows make."""
        caught = caught_by_all(obstacles)
        places = np.flatnonzero(caught)
        return self._images(room.white_returns[places] * caught[places, None, None], places)

    def hidden_by_maps(self, obstacles: list[Obstacle], ambient: float) -> Array:
        """And for each obstacle the other part, before its gain, in one batch."""
        occluders = [obstacle.occluder for obstacle in obstacles]
        return self._hiding.by_modes(occluders, ambient, self._modes) * self.maps.seen_from(self._from_origin)

    def _modes(self) -> Array:
        modes = self.maps.by_cell_and_layer().reshape(-1, len(self.maps))
        return self._viewpoint.resampled(modes) if self._viewpoint else modes

    def _images(self, cells: Array, places: Array) -> Array:
        if self._viewpoint:
            cells = self._viewpoint.cells(cells, places)
            places = np.flatnonzero(_totals(cells))
            cells = cells[places]
        return self.maps.images(cells, places, self._from_origin)

    def _with_albedos(self, maps: Array, white_returns: Array) -> Array:
        albedo, by_x, by_z = (maps.transpose(2, 0, 1) @ white_returns).transpose(1, 0, 2)
        return albedo + by_x * self._wall[0] + by_z * self._wall[1]


def caught_by_all(obstacles: list[Obstacle]) -> Array:
    """For each cell: the share of the spot's flux that they stop."""
    return np.sum([obstacle.caught[0] for obstacle in obstacles], axis=0)


def _totals(light: Array) -> Array:
    """For each cell."""
    return light.reshape(len(light), -1) @ np.ones(light[0].size, np.float32)
