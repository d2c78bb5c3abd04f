"""What a back end provides for the room: how much of its light an object hides from each wall point.

The room is a stack of maps on planes parallel to the wall. A map's cells are directions from the laser spot, which is
the origin here. The line from the wall point w through the point p meets the plane y = 1 / δ in the direction

    τ = (p − w) / p_y + δ w    (x and z, over y),

where a white surface shines with δ² / (π (1 + τ²)²) of the spot's flux, unless it lies in the object's own shadow.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array

MOTIONS = 6  # shifts along x, y and z in metres, then turns about those axes in radians


class Occluder(NamedTuple):
    """An object at its pose, in single precision."""

    patches: Array  # rows of position (3), normal (3), area and albedo
    seen: Array  # [wall point, patch]: the share that the object's other parts leave free
    origin: Array  # about which it turns
    silhouette: Array  # how much of the spot's light is stopped, on a grid over τ with two empty rims
    window: Array  # τ at that grid's first point, and the inverse of its step
    plane: Array  # m, for which m · p = 1 at the points p that cast the shadow, as nearly as can be


class Hiding(ABC):
    """`wall` holds rows of x and z. A map has `side` × `side` cells, over τ / √(1 + τ²) from -1 to 1."""

    takes_batches = False  # whether `lights` and `by_modes` are quicker than one occluder after another

    def __init__(self, wall: Array, disparities: Array, side: int) -> None:
        self.wall = wall.astype("f4", order="C")
        self.disparities = disparities.astype("f4")
        self.side = side

    @abstractmethod
    def cells(self, occluder: Occluder, ambient: float) -> Array:
        """[cell, layer, wall point]: the light that is hidden for an albedo of 1 there.

        `ambient` is the light that the room's surfaces get from one another.
        """

    @abstractmethod
    def light(self, occluder: Occluder, ambient: float, maps: Array) -> Array:
        """[2, 1 + MOTIONS, wall point]: the light that is hidden, and the share of the view, each with its derivatives.

        `maps` is [3, layer, cell]: the albedo as the spot sees it, and its slopes in the wall point's x and z.
        """

    def lights(self, occluders: Sequence[Occluder], ambient: float, maps: Array) -> Array:
        """The `light` of each."""
        return np.array([self.light(occluder, ambient, maps) for occluder in occluders])

    def by_modes(self, occluders: Sequence[Occluder], ambient: float, modes: Callable[[], Array]) -> Array:
        """[occluder, mode, wall point]: its `cells` under each mode of the maps.

        `modes` gives the albedo by [cell and layer, mode], which is the same at every call.
        """
        table = modes()
        return np.array([table.T @ self.cells(occluder, ambient).reshape(len(table), -1) for occluder in occluders])
