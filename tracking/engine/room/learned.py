"""A room as a run has taught it: all that is needed to track in it, and to draw it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fit.parameters import Block, Layout, Scope
from ..scene import Box, Scene
from .brightness import Brightness
from .maps import Maps, attention

COVERAGE_CELLS = 3  # along each axis of the volume
LEAST_ALBEDO = 0.08  # of a point that is worth drawing
LEAST_ATTENTION = 0.1  # and how much of its light is at stake, over the most


@dataclass(frozen=True)
class RoomReport:
    """What came of trying to learn a room. Lengths are metres. No figure uses any truth."""

    learned: bool
    reason: str = ""  # why the frames taught nothing, even if references did
    keyframes: int = 0
    left_out: int = 0  # frames that were looked at, and were bad, empty or fitted badly
    references: int = 0
    coverage: float = 0.0  # the share of the volume's cells that the keyframes and references visit
    went_on: bool = False  # it began with an earlier room, and not with the typical one
    outdates: bool = False  # the room that its run began with, whose background had changed since
    sigma_before: float | None = None  # the median uncertainty of their positions, in the room that it began with
    sigma_after: float | None = None  # and in the learned one: how rough that still is
    moved: float | None = None  # the RMS distance between their positions before and after


class RoomPoints(NamedTuple):
    positions: Array  # [point, 3]
    albedo: Array  # from 0 to 1, if the object's own is typical
    sigma: Array  # of the distance from the spot


@dataclass(frozen=True, eq=False)
class Room:
    """Its unknowns are physical values by block name, so no prior is needed to read them."""

    scene: Scene
    maps: Maps
    brightness: Brightness
    values: dict[str, Array]  # the block "scale" is the logarithm of each object's scale
    root: Array  # upper triangular, in single precision: rootᵀ root is their covariance, in that order
    widening: float  # the factor on that covariance which covers what the learning could not explain
    extents: Array  # [object, 2]: the logarithms of an unknown object's width and height
    objects: Array  # a row for each, by which it is known again
    levels: dict[str, float]  # of each source of error that differs from frame to frame, over the usual
    background: Array | None  # by [node down, node across], if it was measured
    since_background: float  # the laser's power in the run, over that in this background, at which the scales hold
    poses: Array  # [keyframe or reference, object, 6]
    report: RoomReport
    ambient: Array | None = None  # a small image of the wall without the laser, by which a moved camera shows
    more_spots: tuple["Room", ...] = ()  # the same room under each further laser spot

    @property
    def scales(self) -> Array:
        return np.exp(self.values["scale"])

    @cached_property
    def layout(self) -> Layout:
        return Layout(Block(name, len(values), Scope.ROOM, 0) for name, values in self.values.items())

    @property
    def by_spot(self) -> tuple["Room", ...]:
        return self, *self.more_spots

    @property
    def covariance(self) -> Array:
        root = self.root.astype(float)
        return root.T @ root

    @property
    def cells(self) -> Array:
        """The `covered_cells` of its keyframes and references."""
        return covered_cells(self.poses[..., :3].reshape(-1, 3), self.scene.volume)

    def points(self) -> RoomPoints:
        """The brightest surface in each direction from the spot that the run has probed. It is a sketch, not a scan."""
        layers = self.maps.layers
        weights = attention(self.scene, layers)
        probed = weights.max(axis=0) > LEAST_ATTENTION * weights.max()
        draws = np.random.default_rng(0).normal(size=(32, len(self.root))) @ self.root[:, self.layout["maps"]]
        albedo, distance = self._surface(self.values["maps"])
        others = np.array([self._surface(self.values["maps"] + draw)[1] for draw in draws])
        # The layers' spacing limits the depth too.
        sigma = np.hypot(np.sqrt(((others - distance) ** 2).mean(axis=0)), 0.1 * distance)
        shown = probed & (albedo > LEAST_ALBEDO)
        positions = self.scene.spots_middle + distance[:, None] * layers.directions
        return RoomPoints(positions[shown], albedo[shown].clip(0, 1), sigma[shown])

    def _surface(self, coefficients: Array) -> tuple[Array, Array]:
        """By cell: the albedo and the distance of the one surface that would give the layers' light."""
        layers = self.maps.layers
        maps = self.brightness.albedo * self.maps.at(coefficients)[0].reshape(-1, layers.side, layers.side)
        for axis in (1, 2):  # single cells are mostly noise
            maps = (2 * maps + np.roll(maps, 1, axis) + np.roll(maps, -1, axis)) / 4
        light = maps.reshape(len(maps), -1) * layers.disparities[:, None] ** 2
        weights = np.maximum(light, 1e-9) ** 2
        disparity = layers.disparities @ weights / weights.sum(axis=0)
        return light.sum(axis=0) / disparity**2, 1 / (disparity * layers.directions[:, 1])


def covered_cells(positions: Array, volume: Box) -> Array:
    """[x, y, z]: whether that cell of the volume holds one of the positions. An axis of no size is covered by any."""
    cells = ((positions - volume.low) / np.maximum(volume.size, 1e-9) * COVERAGE_CELLS).clip(0, COVERAGE_CELLS - 1)
    covered = np.zeros((COVERAGE_CELLS,) * 3, bool)
    covered[tuple(cells.astype(int).T)] = True
    return covered | covered.any(axis=tuple(np.flatnonzero(volume.size == 0)), keepdims=True)


def coverage(positions: Array, volume: Box) -> float:
    return float(covered_cells(positions, volume).mean())
