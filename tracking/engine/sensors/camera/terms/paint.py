"""The wall's paint is not matte. It has a lobe where the laser meets it, and one where the camera sees it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....backends.cpu_lobes import by_direction, covers
from ....fit.parameters import Block, Scope
from ....room.layers import Layers
from ....room.occluders import Obstacle
from ....scene import Scene
from ..placement import Bench, Placement
from .base import Light, Term, Values, product, quotient

ROUGHNESS = (0.17, 0.25, 0.36, 0.52, 0.75)  # of the facets' slopes, from satin to matte
TAIL = 6  # the slopes follow Student's t. Mixtures of these lobes span those from Beckmann's to GGX.
INDEX = 1.5  # of the binder
ALBEDO = 0.8  # of white pigment
# The lobes' weights add up to about 1. Then come two kinds of sheen, and backscatter. All are judgements.
SPREAD = np.array([0.5] * 5 + [0.1, 0.3, 0.05])
LOWEST = np.array([0] * 5 + [-np.inf] * 3)
USUAL_PLACE = np.array([1.4, 2.1, 0])  # of a device on the drawn benches: from the middle of the view, in depths
SIDE = 41  # cells along a table


class Shares(NamedTuple):
    """What the lobes add to the light, over that before a matte wall, at each point of the room's grid."""

    reflected: Array  # to the object's
    in_sight: Array  # to any other that comes from the object's direction


def lobes(to_device: Array, directions: Array) -> Array:
    """[lobe, ...]: each one's BRDF over the pigment's, between unit vectors away from the wall."""
    cos_in = to_device[..., 1]
    cos_out = np.maximum(directions[..., 1], 1e-3)
    cos_between = np.einsum("...a,...a->...", to_device, directions)
    cos_on_facet = np.sqrt((1 + cos_between) / 2)
    cos_facet = (cos_in + cos_out) / (2 * cos_on_facet)
    inside = np.sqrt(INDEX**2 - 1 + cos_on_facet**2)
    fresnel = (
        sum(((cosine - inside) / (cosine + inside)) ** 2 for cosine in (cos_on_facet, INDEX**2 * cos_on_facet)) / 2
    )
    found = []
    for roughness in ROUGHNESS:
        square = roughness**2
        facets = (1 + (cos_facet**-2 - 1) / ((TAIL - 1) * square)) ** -TAIL / (square * cos_facet**4)
        smith_in, smith_out = (cosine + np.sqrt(square + (1 - square) * cosine**2) for cosine in (cos_in, cos_out))
        found.append(fresnel * facets / (smith_in * smith_out * ALBEDO))
    return np.array([*found, 1 - cos_on_facet, (1 - cos_on_facet) ** 2, cos_on_facet**8])


def with_guessed_devices(scene: Scene) -> Scene:
    """A device that has no position gets the usual one, from which it looks past a corner."""
    usual = scene.view.mean(axis=0) + scene.volume.centre[1] * USUAL_PLACE * [scene.open_side, 1, 1]
    laser = usual if scene.laser_position is None else scene.laser_position
    camera = usual if scene.camera_position is None else scene.camera_position
    return replace(scene, laser_position=laser, camera_position=camera)


class Paint(Term):
    def __init__(self, bench: Bench, laser: Array, camera: Array) -> None:
        self._bench = bench
        self.blocks = [Block("paint", len(SPREAD), Scope.ROOM, SPREAD, lowest=LOWEST)]
        self._to_devices = _unit(np.vstack([laser - bench.renderer.spot, camera - bench.room_grid.points]))
        directions = Layers(np.ones(1), SIDE).directions.astype(np.float32)
        self._tables = lobes(self._to_devices[:, None], directions).swapaxes(0, 1).copy()  # [viewer, lobe, cell]

    def prepared(self, values: Values) -> Array:
        """[viewer, cell]: all lobes together, at the spot and then at each point of the room's grid."""
        return values["paint"].astype(np.float32) @ self._tables

    def on_returns(self) -> Array:
        """[lobe, cell, layer, wall point]: the lobes in the view, for the light of the room's surfaces."""
        layers = self._bench.maps.layers
        rays = (layers.directions / layers.directions[:, 1:2])[:, None, None]
        wall = self._bench.room_grid.points - self._bench.renderer.spot
        return lobes(self._to_devices[1:], _unit(rays - layers.disparities[:, None, None] * wall))

    def light(self, placement: Placement, prepared: Array) -> Light:
        rows = np.zeros(placement.direct.shape)
        for k, shares in enumerate(self.shares(placement, prepared)):
            share = placement.by_parameters(k, shares.reflected)
            rows[k] = product(placement.direct[k], share)
            placement.paint_gains[k] = 1 + share[0]
        return Light(rows, partial(self._modes, placement))

    def shares(self, placement: Placement, tables: Array) -> list[Shares]:
        """For each object, with their derivatives by its motions."""
        if self not in placement.kept:
            placement.kept[self] = [self._shares(obstacle, tables) for obstacle in placement.obstacles]
        return [shares for shares, _ in placement.kept[self]]

    def by_values(self, placement: Placement) -> list[Shares]:
        """For each object: the derivatives of the `shares` that were found here, by the paint's values."""
        if (self, "by values") not in placement.kept:
            covered = (both for _, both in placement.kept[self])
            placement.kept[self, "by values"] = list(map(self._by_values, placement.obstacles, covered))
        return list(placement.kept[self, "by values"])

    def _shares(self, obstacle: Obstacle, tables: Array) -> tuple[Shares, Array]:
        """And the values of the `covers`."""
        occluder = obstacle.occluder
        seen = np.vstack([obstacle.lit, occluder.seen])
        matte, added = both = covers(occluder.patches, seen, occluder.origin, self._bench.viewers, tables)
        weights = _albedo_over_area(obstacle)
        plain = _by_way_of_patches(matte, weights)
        reflected = quotient(_by_way_of_patches(matte + added, weights) - plain, plain)
        in_sight = quotient(added[1:].sum(axis=-1).T, matte[1:].sum(axis=-1).T)
        return Shares(reflected, in_sight), both[:, :, 0].copy()

    def _by_values(self, obstacle: Obstacle, covered: Array) -> Shares:
        patches = obstacle.occluder.patches
        weights = _albedo_over_area(obstacle)
        matte = covered[0]
        painted = covered[0] + covered[1]
        at_spot = lobes(self._to_devices[0], _unit(patches[:3].T)) * matte[0] * weights
        reflected = at_spot @ painted[1:].T + self._in_view(patches, matte[1:] * painted[0] * weights)
        reflected /= matte[1:] @ (matte[0] * weights) + 1e-30
        return Shares(reflected, self._in_view(patches, matte[1:]) / (matte[1:].sum(axis=1) + 1e-30))

    def _in_view(self, patches: Array, weights: Array) -> Array:
        """[lobe, wall point]: the sum of each lobe over the patches, with weights by [wall point, patch]."""
        cells = by_direction(patches, self._bench.viewers[:, 1:].copy(), weights, SIDE)
        return (self._tables[1:] @ cells[..., None])[..., 0].T

    def _modes(self, placement: Placement) -> Values:
        shares = np.array([shares.reflected for shares in self.by_values(placement)])
        return {"paint": (self._bench.at_nodes(shares) * placement.direct[:, :1]).sum(axis=0)}


def _albedo_over_area(obstacle: Obstacle) -> Array:
    """A patch's area is in both of its covers, but its light goes with it only once."""
    return obstacle.occluder.patches[7] / (obstacle.occluder.patches[6] + 1e-20)


def _by_way_of_patches(covered: Array, weights: Array) -> Array:
    """[1 + MOTIONS, wall point]: the light from the spot, which is the first viewer, to each of the others."""
    sent = covered[0] * weights
    light = (covered[1:] @ sent[0]).T.astype(float)
    light[1:] += sent[1:] @ covered[1:, 0].T
    return light


def _unit(vectors: Array) -> Array:
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.float32)
