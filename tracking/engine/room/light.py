"""How the room's light on the wall changes with objects in it. It is linear in the room's coefficients.

An object stops some of the spot's light, hides some of the room from each wall point, and adds to the later bounces.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.base import Renderer
from ..backends.cpu_hiding import caught_by_cell
from ..backends.hiding import Occluder
from ..pose import turning_axes
from ..scene import Box
from .bounces import Bounces
from .maps import Maps
from .occluders import Occluders
from .priors import STRAY_ON_SURFACES
from .viewpoint import Viewpoint


class Brightness(NamedTuple):
    """The units of the room's coefficients, in counts."""

    power: float  # the laser's flux times the wall's albedo, in counts · m²
    stray: float  # the mean of the background
    paint: float = 1.0  # a factor on all the maps

    @property
    def ambient(self) -> float:
        return STRAY_ON_SURFACES * self.stray / self.power

    def times(self, gain: float) -> "Brightness":
        """Under a laser that is so many times brighter."""
        return Brightness(float(gain * self.power), float(gain * self.stray), self.paint)


class Furnished(NamedTuple):
    """One room's coefficients, in the form in which its light is quickest to work out."""

    maps: Array
    returns: Array  # [cell, wall point]: the light there, for a unit of flux into that cell
    table: Array


class Effect(NamedTuple):
    """That of one object."""

    light: Array  # [7, wall point]: the change, and its derivatives by the pose
    occluder: Occluder
    caught: Array  # by cell
    shade: Array
    carriers: Array
    features: Array


class RoomLight:
    """At the renderer's wall points, which lie at `positions` in the image. `origin` is that of the maps."""

    def __init__(self, maps: Maps, volume: Box, renderer: Renderer, positions: Array, origin: Array) -> None:
        offset = (renderer.spot - origin)[::2]
        self._viewpoint = Viewpoint(maps.layers, offset) if offset.any() else None
        self.maps, self._bounces, self._occluders = maps, Bounces(volume, positions), Occluders(renderer)
        self._areas = [own.surfels.areas.sum() for own in renderer.targets]
        self._wall = (renderer.points - renderer.spot)[:, ::2].T.astype(np.float32)
        self._hiding = renderer.hiding(self._wall, maps.layers.disparities, maps.layers.side)
        self._returns = maps.layers.returns(self._wall).T.astype(np.float32, order="C")

    def __len__(self) -> int:
        return len(self.maps) + len(self._bounces)

    def furnished(self, coefficients: Array) -> Furnished:
        maps = self.maps.at(coefficients[: len(self.maps)])
        maps = self._viewpoint.maps(maps) if self._viewpoint else maps
        albedo, by_x, by_z = (maps.transpose(2, 0, 1) @ self._returns).transpose(1, 0, 2)
        returns = albedo + by_x * self._wall[0] + by_z * self._wall[1]
        return Furnished(maps, returns, self._bounces.table(coefficients[len(self.maps) :]))

    def effects(self, room: Furnished, brightness: Brightness, parameters: Array) -> list[Effect]:
        """`parameters` has a row for each object."""
        effects = []
        for (occluder, lit), own, area in zip(self._occluders.at(parameters), parameters, self._areas, strict=True):
            caught = caught_by_cell(occluder.patches, lit, occluder.origin, self.maps.layers.side)
            hidden, shade = self._hiding.light(occluder, brightness.ambient, room.maps)
            area = area * np.exp(own[6] + own[7])
            carriers = self._bounces.carriers(shade, caught.sum(axis=1), area, own[1], *brightness[:2])
            features = self._bounces.features(own)
            light = self._bounces.light(room.table, carriers, features)
            light -= brightness.power * brightness.paint * (hidden + caught @ room.returns)
            light[4:] = turning_axes(own) @ light[4:]
            effects.append(Effect(light, occluder, caught[0], shade[0], carriers, features))
        return effects

    def images(self, effects: list[Effect], brightness: Brightness) -> Array:
        """[coefficient, wall point]: the derivatives of the objects' light by the room."""
        cells = reduce(np.add, (self._hiding.cells(own.occluder, brightness.ambient) for own in effects))
        caught = np.sum([own.caught for own in effects], axis=0)
        shaded = np.flatnonzero(caught)
        cells[shaded] += self._returns[shaded] * caught[shaded, None, None]
        wall = self._wall
        if self._viewpoint:
            cells, wall = self._viewpoint.cells(cells), wall + self._viewpoint.slope_offset[:, None]
        places = np.flatnonzero(cells.reshape(len(cells), -1) @ np.ones(cells[0].size, np.float32))  # most are not met
        lost = self.maps.images(cells[places] * np.float32(-brightness.power * brightness.paint), places, wall)
        bounces = np.sum([self._bounces.images(own.carriers, own.features) for own in effects], axis=0)
        return np.vstack([lost, bounces], dtype=np.float32)

    def leftovers(self, effects: list[Effect], brightness: Brightness) -> Array:
        return np.vstack([self._bounces.leftovers(own.shade, own.caught.sum(), brightness.power) for own in effects])
