"""The prior on the room's maps: a mean, and a few hundred modes with standard normal coefficients.

In each direction the spot's light lands on one surface, at an unknown distance and with an unknown albedo. That gives
a mean and a covariance over the layers. Smooth random fields carry its square root from direction to direction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..scene import Box, Scene
from .layers import Layers

H = dict(
    disparities=(0.06, 0.17, 0.28, 0.40, 0.54, 0.74, 1.05), side=21, albedo=0.5, albedo_spread=0.25, furniture=0.4,
    box_spread=0.4, lengths=(0.1, 0.25, 0.7), weights=(0.3, 0.4, 0.3), modes=700, slack=0.03, tilt=0.5, tilt_lengths=(0.25,), nearest=1.8,
)
# About the middle of the volume, in multiples of its distance from the wall, so that it scales with the set-up.
TYPICAL_LOW, TYPICAL_HIGH = np.array([-3, 0, -1.8]), np.array([3, 6, 2.3])
FLOOR_SHADE = 0.6  # the floor's albedo over that of the walls


@dataclass(frozen=True, eq=False)
class Maps:
    """A map has three kinds of value: the albedo as the spot sees it, and its slopes in the viewer's x and z.

    The slopes stand for surfaces that are not parallel to the wall, such as a floor.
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
    def _spans(self) -> list[slice]:
        return [slice(end - count, end) for end, count in zip(self.counts.cumsum(), self.counts, strict=True)]

    @cached_property
    def _by_cell(self) -> Array:
        return np.ascontiguousarray(self.mixing.transpose(2, 0, 1))

    def at(self, coefficients: Array) -> Array:
        maps = self.mean.copy()
        for span, mixing, kind in zip(self._spans, self.mixing, self.kinds, strict=True):
            maps[kind] += mixing * (coefficients[span].astype(np.float32) @ self.modes[span])
        return maps

    def images(self, cells: Array, wall: Array) -> Array:
        """[mode, wall point], from [wall point, layer, cell] for an albedo of 1."""
        fields = self._by_cell @ np.ascontiguousarray(cells.transpose(2, 1, 0))
        out, factors = np.empty((len(self), len(cells)), np.float32), [1, *wall]
        for field, (span, kind) in enumerate(zip(self._spans, self.kinds, strict=True)):
            np.matmul(self.modes[span], fields[:, field] * factors[kind], out=out[span])
        return out


def typical_maps(scene: Scene) -> Maps:
    depth = scene.volume.centre[1]
    layers = Layers(np.array(H["disparities"]) / depth, H["side"])
    shares, chances, albedo, tilts = _surfaces(scene, layers)
    mean = np.einsum("sc,sck->kc", chances * albedo, shares)
    squares = chances * (albedo**2 + H["albedo_spread"] ** 2)
    second = np.einsum("sc,sck,scl->ckl", squares, shares, shares, optimize=True)
    used = np.sqrt(np.einsum("ckk->kc", second))
    covariance = second - np.einsum("kc,lc->ckl", mean, mean) + H["slack"] ** 2 * np.eye(len(mean))
    strengths, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(strengths.clip(0))[:, None]) @ vectors.transpose(0, 2, 1)
    slopes = np.einsum("sc,sck,sca->akc", chances * albedo, shares, tilts) * layers.disparities[:, None]
    # Tilts have a field for the far layers and one for the near ones.
    near = np.linspace(0, np.pi / 2, len(mean))[:, None]
    tilting = [H["tilt"] * used * layers.disparities[:, None] * part(near) for part in (np.cos, np.sin)]
    mixing = np.concatenate([root.transpose(1, 2, 0), tilting, tilting])
    kinds = np.array([0] * len(mean) + [1, 1, 2, 2])
    modes, counts = _strongest_modes(scene, layers, mixing, kinds)
    return Maps(layers, np.concatenate([mean[None], slopes]).astype("f4"), mixing.astype("f4"), kinds, modes, counts)


def _surfaces(scene: Scene, layers: Layers) -> tuple[Array, Array, Array, Array]:
    """Places where each cell's light may land, as [sample, cell]: shares of the layers, chance, albedo and tilt."""
    depth, directions, box = scene.volume.centre[1], layers.directions, scene.room or _typical_box(scene)
    with np.errstate(divide="ignore", invalid="ignore"):
        reaches = (np.where(directions >= 0, box.high, box.low) - scene.laser_spot) / directions
    reaches = np.where(np.isfinite(reaches), abs(reaches), 1e3 * depth)

    # The box's three faces in that direction are each nearer or farther than stated.
    steps = np.array([-1.3, -0.4, 0.4, 1.3]) * (0.03 if scene.room else H["box_spread"])
    factors = np.exp(np.stack(np.meshgrid(steps, np.roll(steps, 1) * 0.9, steps * 0.6), axis=-1).reshape(-1, 1, 3))
    faces, distances = (reaches * factors).argmin(axis=-1), (reaches * factors).min(axis=-1)
    albedo = H["albedo"] * np.where((faces == 2) & (directions[:, 2] < 0), FLOOR_SHADE, 1)
    across = np.sign(directions[:, ::2]) / np.maximum(abs(directions[:, ::2]), 0.2) * directions[:, 1:2]
    tilts = -np.stack([faces == 0, faces == 2], axis=-1).astype(float) * across

    # Furniture stands anywhere from just behind the volume to the box, and seldom high up.
    farthest = reaches.min(axis=1)
    nearest = np.minimum(H["nearest"] * depth, farthest)
    furniture = nearest * (farthest / nearest) ** ((np.arange(8)[:, None] + 0.5) / 8)
    chance = H["furniture"] * np.clip(1.2 - 2 * directions[:, 2], 0.2, 1)
    chances = np.vstack([np.tile((1 - chance) / len(faces), (len(faces), 1)), np.tile(chance / 8, (8, 1))])
    albedo = np.vstack([albedo, np.full(furniture.shape, H["albedo"])])
    disparities = 1 / (np.vstack([distances, furniture]) * directions[:, 1])
    shares = np.stack([np.interp(disparities, layers.disparities, own) for own in np.eye(len(layers.disparities))], -1)
    # The light falls with the square of the disparity, which a mixture of two layers would overstate.
    shares *= np.minimum(disparities**2 / (shares @ layers.disparities**2), 1)[..., None]
    return shares, chances, albedo, np.concatenate([tilts, np.zeros((*furniture.shape, 2))])


def _typical_box(scene: Scene) -> Box:
    volume, depth = scene.volume, scene.volume.centre[1]
    known, middle = np.vstack([scene.view, scene.laser_spot, volume.low, volume.high]), volume.centre * [1, 0, 1]
    low = np.minimum(middle + depth * TYPICAL_LOW, known.min(axis=0) - depth)
    return Box(low, np.maximum(middle + depth * TYPICAL_HIGH, known.max(axis=0) + depth))


def _strongest_modes(scene: Scene, layers: Layers, mixing: Array, kinds: Array) -> tuple[Array, Array]:
    """Of all fields, the modes that would change the images most."""
    weights, sines = _attention(scene, layers), layers.sines
    baseline = np.linalg.norm(scene.view - scene.laser_spot, axis=1).mean() / 2
    squares = ((sines[:, None] - sines) ** 2).sum(axis=-1)
    albedo = sum(share * np.exp(-squares / (2 * length**2)) for share, length in zip(H["weights"], H["lengths"], strict=True))
    tilt = np.exp(-squares / (2 * H["tilt_lengths"][0] ** 2))
    strengths, modes = [], []
    for field, kind in zip(mixing, kinds, strict=True):
        kernel, effect = tilt if kind else albedo, np.linalg.norm(weights * field, axis=0) * (baseline if kind else 1)
        cells = np.flatnonzero(effect > 0.02 * effect.max())
        values, vectors = np.linalg.eigh(effect[cells, None] * kernel[np.ix_(cells, cells)] * effect[cells])
        values = np.maximum(values[::-1], 1e-9 * values[-1])
        strengths.append(values)
        modes.append((vectors[:, ::-1] * effect[cells, None] / np.sqrt(values)).T @ kernel[cells])
    every = np.sort(np.concatenate(strengths))
    counts = np.array([(own >= every[-min(H["modes"], len(every))]).sum() for own in strengths])
    return np.vstack([own[:count] for own, count in zip(modes, counts, strict=True)]).astype("f4"), counts


def _attention(scene: Scene, layers: Layers) -> Array:
    """[layer, cell]: about how much light is at stake there, for objects anywhere in the volume."""
    volume, depth, steps = scene.volume, scene.volume.centre[1], np.linspace(0, 1, 4)
    places = volume.low + volume.size * np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    viewers = np.vstack([[scene.laser_spot] * 2, scene.wall_points(*2 * [np.array([0.2, 0.8])])])
    rays = (places[:, None] - viewers)[..., ::2] / places[:, 1, None, None]
    tangents = rays.reshape(-1, 2) + np.multiply.outer(layers.disparities, np.tile((viewers - scene.laser_spot)[:, ::2], (len(places), 1)))
    sines = tangents / np.sqrt(1 + (tangents**2).sum(axis=-1, keepdims=True))
    along = np.exp(-((sines[..., None] - np.linspace(-1, 1, layers.side)) ** 2) / (2 * 0.13**2))
    visits = (along[:, :, 0].transpose(0, 2, 1) @ along[:, :, 1]).reshape(len(sines), -1)
    light = (layers.disparities[:, None] * depth * layers.directions[:, 1] ** 2) ** 2 + 0.02
    return np.sqrt(visits) * light * (np.linalg.norm(layers.sines, axis=1) < 1.08)
