"""Where the spot's light is likely to land in a room that has not been seen: on its walls, or on furniture."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..scene import Box, Scene
from .layers import Layers

# Lengths are in depths: multiples of the distance from the wall to the middle of the volume.
# All were chosen on drawn rooms.
FLOOR = -1.8  # from the middle of the volume
CEILING = 2.3
BACK_WALL = 6.0
NEAREST_FURNITURE = 1.8  # from the spot
ALBEDO = 0.4
FLOOR_SHADE = 0.6  # the floor's albedo over that
STATED_BOX_SPREAD = 0.03  # replaces `box_spread` if the scene states its room


class RoomKind(NamedTuple):
    half_width: float  # from the middle of the volume to each side wall
    box_spread: float  # of the logarithm of the distance to a wall, the floor or the ceiling
    furniture: float  # the chance that a level direction meets some


ANY_ROOM = RoomKind(half_width=2.4, box_spread=0.55, furniture=0.4)
OPEN_ROOM = RoomKind(half_width=4.0, box_spread=0.15, furniture=0.0)


class Surfaces(NamedTuple):
    """Each part is by [sample, cell of the maps]."""

    shares: Array  # of each layer
    chances: Array
    albedo: Array
    tilts: Array  # along x and z

    def mean_maps(self, layers: Layers) -> Array:
        """As `Maps.mean`."""
        weights = self.chances * self.albedo
        albedo = np.einsum("sc,sck->kc", weights, self.shares)
        slopes = np.einsum("sc,sck,sca->akc", weights, self.shares, self.tilts) * layers.disparities[:, None]
        return np.concatenate([albedo[None], slopes]).astype(np.float32)


def likely_surfaces(scene: Scene, layers: Layers, kind: RoomKind) -> Surfaces:
    depth = scene.volume.centre[1]
    directions = layers.directions
    box = scene.room or _typical_box(scene, kind.half_width)
    with np.errstate(divide="ignore", invalid="ignore"):
        reaches = (np.where(directions >= 0, box.high, box.low) - scene.spots_middle) / directions
    reaches = np.where(np.isfinite(reaches), abs(reaches), 1e3 * depth)

    # The box's three faces in that direction are each nearer or farther than stated.
    steps = np.array([-1.3, -0.4, 0.4, 1.3]) * (STATED_BOX_SPREAD if scene.room else kind.box_spread)
    factors = np.exp(np.stack(np.meshgrid(steps, np.roll(steps, 1) * 0.9, steps * 0.6), axis=-1).reshape(-1, 1, 3))
    faces = (reaches * factors).argmin(axis=-1)
    distances = (reaches * factors).min(axis=-1)
    albedo = ALBEDO * np.where((faces == 2) & (directions[:, 2] < 0), FLOOR_SHADE, 1)
    across = np.sign(directions[:, ::2]) / np.maximum(abs(directions[:, ::2]), 0.2) * directions[:, 1:2]
    tilts = -np.stack([faces == 0, faces == 2], axis=-1).astype(float) * across

    # Furniture stands anywhere from just behind the volume to the box, and seldom high up.
    farthest = reaches.min(axis=1)
    nearest = np.minimum(NEAREST_FURNITURE * depth, farthest)
    furniture = nearest * (farthest / nearest) ** ((np.arange(8)[:, None] + 0.5) / 8)
    chance = kind.furniture * np.clip(1.2 - 2 * directions[:, 2], 0.2, 1)
    return Surfaces(
        shares=layers.shares(1 / (np.vstack([distances, furniture]) * directions[:, 1])),
        chances=np.vstack([np.tile((1 - chance) / len(faces), (len(faces), 1)), np.tile(chance / 8, (8, 1))]),
        albedo=np.vstack([albedo, np.full(furniture.shape, ALBEDO)]),
        tilts=np.concatenate([tilts, np.zeros((*furniture.shape, 2))]),
    )


def _typical_box(scene: Scene, half_width: float) -> Box:
    """It keeps a depth clear around all that the scene places."""
    volume = scene.volume
    depth = volume.centre[1]
    placed = np.vstack([scene.view, scene.laser_spots, volume.low, volume.high])
    middle = volume.centre * [1, 0, 1]
    low = np.minimum(middle + depth * np.array([-half_width, 0, FLOOR]), placed.min(axis=0) - depth)
    high = np.maximum(middle + depth * np.array([half_width, BACK_WALL, CEILING]), placed.max(axis=0) + depth)
    return Box(low, high)
