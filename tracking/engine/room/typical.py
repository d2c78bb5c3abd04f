"""The prior on the room's maps: a mean, and a few hundred modes with standard normal coefficients.

In each direction the spot's light lands on one surface, at an unknown distance and with an unknown albedo. That gives
a mean and a covariance over the layers. Smooth random fields carry its square root from direction to direction.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..jit import each_in_parallel
from ..scene import Box, Scene
from .layers import Layers
from .maps import Maps, attention
from .surfaces import ANY_ROOM, NEAREST_FURNITURE, OPEN_ROOM, likely_surfaces

# All were chosen on drawn rooms.
ALBEDO_SPREAD = 0.28
SLACK = 0.03  # the albedo that any layer may have, for what the layers cannot express
SLACK_FALLOFF = 6  # the power of the distance by which that falls in front of the nearest furniture
TILT = 0.15  # the spread of a map's slopes
TILT_LENGTH = 0.25  # of their fields, in sines of the direction
LENGTHS = ((0.05, 0.35), (0.15, 0.35), (0.5, 0.3))  # of the albedo's fields, each with its share of the variance


class Detail(NamedTuple):
    side: int  # cells along a map
    modes: int
    disparities: tuple[float, ...]  # of the layers, times the distance from the wall to the middle of the volume


COARSE = Detail(17, 250, (0.06, 0.17, 0.28, 0.40, 0.54, 0.74, 1.05))
# How far an object hides its own shadow changes quickly with the depth of the surface, so close layers matter.
FINE = Detail(29, 800, (0.05, 0.12, 0.19, 0.26, 0.33, 0.41, 0.5, 0.62, 0.78, 1.05))


def typical_maps(scene: Scene, detail: Detail) -> Maps:
    """They take a while to work out, so the last few are kept."""
    boxes = [(box.low, box.high) for box in (scene.volume, scene.room) if box]
    with threadpool_limits(1, user_api="blas"):  # or the modes' last digits would depend on who asks first
        return _typical_maps(tuple(scene.laser_spots.ravel()), tuple(np.vstack([scene.view, *boxes]).ravel()), detail)


def maps_for_one_frame(scene: Scene) -> Maps:
    """The modes of any room, about an open one.

    The mean of all rooms holds a faint cabinet in every direction. Most directions have none, and one frame cannot
    find those that do, so that mean would only bias it.
    """
    maps = typical_maps(scene, COARSE)
    return replace(maps, mean=likely_surfaces(scene, maps.layers, OPEN_ROOM).mean_maps(maps.layers))


@lru_cache(maxsize=8)
def _typical_maps(spots: tuple[float, ...], numbers: tuple[float, ...], detail: Detail) -> Maps:
    points = np.reshape(numbers, (-1, 3))
    scene = Scene(np.array(spots[:3]), points[:4], Box(*points[4:6]), Box(*points[6:]) if len(points) > 6 else None)
    scene = scene.with_spots(np.reshape(spots, (-1, 3)))
    depth = scene.volume.centre[1]
    layers = Layers(np.array(detail.disparities) / depth, detail.side)
    surfaces = likely_surfaces(scene, layers, ANY_ROOM)
    mean = surfaces.mean_maps(layers)

    squares = surfaces.chances * (surfaces.albedo**2 + ALBEDO_SPREAD**2)
    second_moment = np.einsum("sc,sck,scl->ckl", squares, surfaces.shares, surfaces.shares, optimize=True)
    # Light from the depth of the volume itself would pass for the object's own, and nothing else stands there.
    slack = SLACK * np.minimum(1 / (NEAREST_FURNITURE * depth * layers.disparities), 1) ** SLACK_FALLOFF
    covariance = second_moment - np.einsum("kc,lc->ckl", mean[0], mean[0]) + np.diag(slack**2)
    strengths, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(strengths.clip(0))[:, None]) @ vectors.transpose(0, 2, 1)

    # Each slope has a field for the far layers and one for the near ones.
    nearness = np.linspace(0, np.pi / 2, len(layers.disparities))[:, None]
    tilt = TILT * np.sqrt(np.einsum("ckk->kc", second_moment)) * layers.disparities[:, None]
    tilting = [tilt * np.cos(nearness), tilt * np.sin(nearness)]
    mixing = np.concatenate([root.transpose(1, 2, 0), tilting, tilting])
    kinds = np.array([0] * len(layers.disparities) + [1, 1, 2, 2])
    modes, counts = _strongest_modes(scene, layers, mixing, kinds, detail.modes)
    return Maps(layers, mean, mixing.astype("f4"), kinds, modes, counts)


def _strongest_modes(scene: Scene, layers: Layers, mixing: Array, kinds: Array, count: int) -> tuple[Array, Array]:
    """Of all fields, the modes that would change the images most, and how many of them each field has."""
    weights = attention(scene, layers)
    baseline = np.linalg.norm(scene.view - scene.spots_middle, axis=1).mean() / 2
    squares = ((layers.sines[:, None] - layers.sines) ** 2).sum(axis=-1)
    albedo = np.sum([share * np.exp(-squares / (2 * length**2)) for length, share in LENGTHS], axis=0)
    tilt = np.exp(-squares / (2 * TILT_LENGTH**2))

    def decomposed(field: int) -> tuple[Array, Array]:
        correlation = tilt if kinds[field] else albedo
        effect = np.linalg.norm(weights * mixing[field], axis=0) * (baseline if kinds[field] else 1)
        cells = np.flatnonzero(effect > 0.02 * effect.max())
        weighted = effect[cells, None] * correlation[np.ix_(cells, cells)] * effect[cells]
        values, vectors = np.linalg.eigh(weighted.astype(np.float32))
        values = np.maximum(values[::-1], 1e-5 * values[-1])
        return values, (vectors[:, ::-1] * effect[cells, None] / np.sqrt(values)).T @ correlation[cells]

    strengths, modes = zip(*each_in_parallel(decomposed, range(len(kinds))), strict=True)
    every = np.sort(np.concatenate(strengths))
    counts = np.array([(field >= every[-min(count, len(every))]).sum() for field in strengths])
    return np.vstack([field[:kept] for field, kept in zip(modes, counts, strict=True)]).astype("f4"), counts
