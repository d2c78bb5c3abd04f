"""The prior on the room's maps: a mean, and a few hundred modes with standard normal coefficients.

In each direction the spot's light lands on one surface, at an unknown distance and with an unknown albedo. That gives
a mean and a covariance over the layers. Smooth random fields carry its square root from direction to direction.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..jit import each_in_parallel
from ..scene import Box, Scene
from .layers import Layers
from .maps import Maps, attention

# Lengths are in depths: multiples of the distance from the wall to the middle of the volume.
TYPICAL_LOW, TYPICAL_HIGH = np.array([-2.4, 0, -1.8]), np.array([2.4, 6, 2.3])  # of the room, about the volume
BOX_SPREAD = 0.55  # of the logarithm of a face's distance, unless the scene states its room
FURNITURE, NEAREST = 0.4, 1.8  # the chance that a direction meets some, and its least distance from the spot
ALBEDO, ALBEDO_SPREAD, FLOOR_SHADE = 0.4, 0.28, 0.6
# The albedo that any layer may have, for what the layers cannot express, and the power by which it falls nearby.
SLACK, SLACK_FALLOFF = 0.03, 6
TILT, TILT_LENGTH = 0.15, 0.25
LENGTHS = ((0.05, 0.35), (0.15, 0.35), (0.5, 0.3))  # of the fields over direction, each with its share of the variance


class Detail(NamedTuple):
    side: int  # cells along a map
    modes: int
    disparities: tuple[float, ...]  # of the layers


COARSE = Detail(17, 250, (0.06, 0.17, 0.28, 0.40, 0.54, 0.74, 1.05))
# How far an object hides its own shadow changes quickly with the depth of the surface, so close layers matter.
FINE = Detail(29, 800, (0.05, 0.12, 0.19, 0.26, 0.33, 0.41, 0.5, 0.62, 0.78, 1.05))


def typical_maps(scene: Scene, detail: Detail) -> Maps:
    """They take a while to work out, so the last few are kept."""
    boxes = [(box.low, box.high) for box in (scene.volume, scene.room) if box]
    with threadpool_limits(1, user_api="blas"):  # or the modes' last digits would depend on who asks first
        return _typical_maps(tuple(scene.laser_spots.ravel()), tuple(np.vstack([scene.view, *boxes]).ravel()), detail)


@lru_cache(maxsize=8)
def _typical_maps(spots: tuple[float, ...], numbers: tuple[float, ...], detail: Detail) -> Maps:
    points = np.reshape(numbers, (-1, 3))
    scene = Scene(np.array(spots[:3]), points[:4], Box(*points[4:6]), Box(*points[6:]) if len(points) > 6 else None)
    scene = scene.with_spots(np.reshape(spots, (-1, 3)))
    depth = scene.volume.centre[1]
    layers = Layers(np.array(detail.disparities) / depth, detail.side)
    shares, chances, albedo, tilts = _surfaces(scene, layers)
    mean = np.einsum("sc,sck->kc", chances * albedo, shares)
    squares = chances * (albedo**2 + ALBEDO_SPREAD**2)
    second = np.einsum("sc,sck,scl->ckl", squares, shares, shares, optimize=True)
    used = np.sqrt(np.einsum("ckk->kc", second))
    # Light from the depth of the volume itself would pass for the object's own, and nothing else stands there.
    slack = SLACK * np.minimum(1 / (NEAREST * depth * layers.disparities), 1) ** SLACK_FALLOFF
    covariance = second - np.einsum("kc,lc->ckl", mean, mean) + np.diag(slack**2)
    strengths, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(strengths.clip(0))[:, None]) @ vectors.transpose(0, 2, 1)
    slopes = np.einsum("sc,sck,sca->akc", chances * albedo, shares, tilts) * layers.disparities[:, None]
    # Tilts have a field for the far layers and one for the near ones.
    near = np.linspace(0, np.pi / 2, len(mean))[:, None]
    tilting = [TILT * used * layers.disparities[:, None] * part(near) for part in (np.cos, np.sin)]
    mixing = np.concatenate([root.transpose(1, 2, 0), tilting, tilting])
    kinds = np.array([0] * len(mean) + [1, 1, 2, 2])
    modes, counts = _strongest_modes(scene, layers, mixing, kinds, detail.modes)
    return Maps(layers, np.concatenate([mean[None], slopes]).astype("f4"), mixing.astype("f4"), kinds, modes, counts)


def _surfaces(scene: Scene, layers: Layers) -> tuple[Array, Array, Array, Array]:
    """Places where each cell's light may land, as [sample, cell]: shares of the layers, chance, albedo and tilt."""
    depth, directions, box = scene.volume.centre[1], layers.directions, scene.room or _typical_box(scene)
    with np.errstate(divide="ignore", invalid="ignore"):
        reaches = (np.where(directions >= 0, box.high, box.low) - scene.spots_middle) / directions
    reaches = np.where(np.isfinite(reaches), abs(reaches), 1e3 * depth)

    # The box's three faces in that direction are each nearer or farther than stated.
    steps = np.array([-1.3, -0.4, 0.4, 1.3]) * (0.03 if scene.room else BOX_SPREAD)
    factors = np.exp(np.stack(np.meshgrid(steps, np.roll(steps, 1) * 0.9, steps * 0.6), axis=-1).reshape(-1, 1, 3))
    faces, distances = (reaches * factors).argmin(axis=-1), (reaches * factors).min(axis=-1)
    albedo = ALBEDO * np.where((faces == 2) & (directions[:, 2] < 0), FLOOR_SHADE, 1)
    across = np.sign(directions[:, ::2]) / np.maximum(abs(directions[:, ::2]), 0.2) * directions[:, 1:2]
    tilts = -np.stack([faces == 0, faces == 2], axis=-1).astype(float) * across

    # Furniture stands anywhere from just behind the volume to the box, and seldom high up.
    farthest = reaches.min(axis=1)
    nearest = np.minimum(NEAREST * depth, farthest)
    furniture = nearest * (farthest / nearest) ** ((np.arange(8)[:, None] + 0.5) / 8)
    chance = FURNITURE * np.clip(1.2 - 2 * directions[:, 2], 0.2, 1)
    chances = np.vstack([np.tile((1 - chance) / len(faces), (len(faces), 1)), np.tile(chance / 8, (8, 1))])
    albedo = np.vstack([albedo, np.full(furniture.shape, ALBEDO)])
    shares = layers.shares(1 / (np.vstack([distances, furniture]) * directions[:, 1]))
    return shares, chances, albedo, np.concatenate([tilts, np.zeros((*furniture.shape, 2))])


def _typical_box(scene: Scene) -> Box:
    volume, depth = scene.volume, scene.volume.centre[1]
    known, middle = np.vstack([scene.view, scene.laser_spots, volume.low, volume.high]), volume.centre * [1, 0, 1]
    low = np.minimum(middle + depth * TYPICAL_LOW, known.min(axis=0) - depth)
    return Box(low, np.maximum(middle + depth * TYPICAL_HIGH, known.max(axis=0) + depth))


def _strongest_modes(scene: Scene, layers: Layers, mixing: Array, kinds: Array, count: int) -> tuple[Array, Array]:
    """Of all fields, the modes that would change the images most."""
    weights, sines = attention(scene, layers), layers.sines
    baseline = np.linalg.norm(scene.view - scene.spots_middle, axis=1).mean() / 2
    squares = ((sines[:, None] - sines) ** 2).sum(axis=-1)
    albedo = np.sum([share * np.exp(-squares / (2 * length**2)) for length, share in LENGTHS], axis=0)
    tilt = np.exp(-squares / (2 * TILT_LENGTH**2))

    def decomposed(field: int) -> tuple[Array, Array]:
        kernel = tilt if kinds[field] else albedo
        effect = np.linalg.norm(weights * mixing[field], axis=0) * (baseline if kinds[field] else 1)
        cells = np.flatnonzero(effect > 0.02 * effect.max())
        values, vectors = np.linalg.eigh(
            (effect[cells, None] * kernel[np.ix_(cells, cells)] * effect[cells]).astype(np.float32)
        )
        values = np.maximum(values[::-1], 1e-5 * values[-1])
        return values, (vectors[:, ::-1] * effect[cells, None] / np.sqrt(values)).T @ kernel[cells]

    strengths, modes = zip(*each_in_parallel(decomposed, range(len(kinds))), strict=True)
    every = np.sort(np.concatenate(strengths))
    counts = np.array([(field >= every[-min(count, len(every))]).sum() for field in strengths])
    return np.vstack([field[:kept] for field, kept in zip(modes, counts, strict=True)]).astype("f4"), counts
