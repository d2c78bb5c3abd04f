"""The wall's paint is not matte. It has a lobe where the laser meets it, and one where the camera sees it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....backends.cpu_lobes import covers, each_lobe
from ....fit.parameters import WHOLE, Block, Scope
from ....room.layers import Layers
from ....room.occluders import Obstacle
from ..placement import Bench, Placement
from .base import Light, Term, Values, product, quotient

ROUGHNESS = (0.2, 0.3, 0.45, 0.65)  # of GGX, from satin to matte
FRESNEL, ALBEDO = 0.04, 0.8  # of a binder with an index of 1.5 at normal incidence, and of white pigment
SPREAD = np.array([0.6] * 4 + [0.5, 0.05])
MEAN = np.zeros(6)
SIDE = 41  # cells along a table


class Shares(NamedTuple):
    """What the lobes add to the light, over that before a matte wall, at each point of the room's grid."""

    reflected: Array  # to the object's
    in_sight: Array  # to any other that comes from the object's direction


def lobes(to_device: Array, directions: Array) -> Array:
    """[lobe, ...]: each one's BRDF over the pigment's, between unit vectors away from the wall."""
    cos_in, cos_out = to_device[..., 1], directions[..., 1]
    cos_between = np.einsum("...a,...a->...", to_device, directions)
    cos_on_facet = np.sqrt((1 + cos_between) / 2)
    facet_squared = ((cos_in + cos_out) / (2 * cos_on_facet)) ** 2
    schlick = (1 - cos_on_facet) ** 5
    found = []
    for roughness in ROUGHNESS:
        square = roughness**2
        facets = square / (1 + (square - 1) * facet_squared) ** 2
        smith_in, smith_out = (cosine + np.sqrt(square + (1 - square) * cosine**2) for cosine in (cos_in, cos_out))
        found.append((FRESNEL + (1 - FRESNEL) * schlick) * facets / (smith_in * smith_out * ALBEDO))
    sheen = (1 - cos_on_facet) * (1 - cos_out)
    backscatter = ((1 + cos_between) / 2) ** 4
    return np.array([*found, sheen, backscatter])


class Paint(Term):
    def __init__(self, bench: Bench, laser: Array, camera: Array) -> None:
        self._bench = bench
        self.blocks = [Block("paint", len(SPREAD), Scope.ROOM, SPREAD, MEAN, adaptive=WHOLE)]
        viewers = np.vstack([bench.renderer.spot, bench.room_grid.points])
        self._viewers = (viewers - viewers[0])[:, ::2].T.astype(np.float32, order="C")
        self._to_devices = _unit(np.vstack([laser - viewers[0], camera - viewers[1:]]))
        directions = Layers(np.ones(1), SIDE).directions.astype(np.float32)
        self._tables = lobes(self._to_devices[:, None], directions).swapaxes(0, 1).copy()  # [viewer, lobe, cell]

    def on_returns(self) -> Array:
        """[lobe, cell, layer, wall point]: the lobes in the view, for the light of the room's surfaces."""
        layers = self._bench.maps.layers
        rays = layers.directions[:, None, None] / layers.directions[:, 1, None, None, None]
        wall = np.insert(self._viewers.T[1:], 1, 0, axis=1)
        return lobes(self._to_devices[1:], _unit(rays - layers.disparities[:, None, None] * wall))

    def light(self, placement: Placement, prepared: Values) -> Light:
        rows = np.zeros(placement.direct.shape)
        for k, shares in enumerate(self.shares(placement, prepared)):
            rows[k] = product(placement.direct[k], placement.by_parameters(k, shares.reflected))
        return Light(rows, partial(self._modes, placement, prepared))

    def shares(self, placement: Placement, values: Values) -> list[Shares]:
        """For each object, with their derivatives by its motions."""
        if self not in placement.kept:
            tables = values["paint"].astype(np.float32) @ self._tables
            placement.kept[self] = [self._shares(obstacle, tables) for obstacle in placement.obstacles]
        return [shares for shares, _ in placement.kept[self]]

    def by_values(self, placement: Placement, values: Values) -> list[Shares]:
        """For each object: the derivatives of its shares by the paint's values."""
        found = []
        for obstacle, (_, (matte, added)) in zip(placement.obstacles, placement.kept[self], strict=True):
            each = each_lobe(obstacle.occluder.patches, self._viewers, self._tables)
            weights = _albedo_over_area(obstacle)
            painted = matte + added
            by_spot = (each[0] * matte[0] * weights) @ painted[1:].T
            by_view = np.einsum("wlp,wp->lw", each[1:], matte[1:] * (painted[0] * weights))
            reflected = (by_spot + by_view) / (matte[1:] @ (matte[0] * weights) + 1e-30)
            found.append(Shares(reflected, np.einsum("wlp,wp->lw", each[1:], matte[1:]) / (matte[1:].sum(axis=1) + 1e-30)))
        return found

    def _shares(self, obstacle: Obstacle, tables: Array) -> tuple[Shares, Array]:
        occluder = obstacle.occluder
        seen = np.vstack([obstacle.lit, occluder.seen])
        matte, added = both = covers(occluder.patches, seen, occluder.origin, self._viewers, tables)
        weights = _albedo_over_area(obstacle)
        plain = _by_way_of_patches(matte, weights)
        reflected = quotient(_by_way_of_patches(matte + added, weights) - plain, plain)
        in_sight = quotient(*(both[:, 1:] @ np.ones_like(weights)).swapaxes(1, 2)[::-1])
        return Shares(reflected, in_sight), both[:, :, 0].copy()

    def _modes(self, placement: Placement, values: Values) -> Values:
        shares = np.array([found.reflected for found in self.by_values(placement, values)])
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
