"""The relay wall's paint, and the light that it sends from the laser into the room and from the room to the camera."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.objects.raycast import RayCaster
from tracking.engine.scene import Scene

BACKSCATTER_WIDTH = 0.5  # radians


@dataclass(frozen=True)
class Paint:
    """Pigment under a rough, clear binder. No part of it has the form of the tracker's lobes."""

    roughness: float = 0.35  # the facets' typical tilt, in radians: about 0.2 for satin paint, and 0.6 for matte
    index: float = 1.5  # the binder's refractive index
    sheen: float = 0.0  # what a matte paint gains at grazing angles, over its diffuse level
    backscatter: float = 0.0  # what it gains towards the light
    tail: float = (
        1.6  # the facets' density falls as exp(−(tilt / roughness) ^ tail). At 2 it is Torrance and Sparrow's.
    )

    def reflectance(self, first: Array, second: Array, albedo: float) -> Array:
        """The BRDF between two unit directions away from the wall, over that of the pigment alone."""
        cos_first = np.maximum(first[..., 1], 1e-6)
        cos_second = np.maximum(second[..., 1], 1e-6)
        cos_between = np.clip((first * second).sum(axis=-1), -1 + 1e-9, 1)
        cos_on_facet = np.sqrt((1 + cos_between) / 2)
        cos_facet = (cos_first + cos_second) / (2 * cos_on_facet)
        tilts = np.linspace(0, np.pi / 2, 200)
        projected_area = np.trapezoid(self._density(tilts) * np.sin(2 * tilts), tilts)
        facets = self._density(np.arccos(cos_facet.clip(0, 1))) / projected_area
        unmasked = np.minimum(2 * cos_facet * np.minimum(cos_first, cos_second) / cos_on_facet, 1)  # Cook and Torrance
        coat = self._fresnel(cos_on_facet) * facets * unmasked / (4 * cos_first * cos_second)
        sheen = self.sheen * (1 - cos_on_facet) ** 2 / (cos_first + cos_second)
        backscatter = self.backscatter * np.exp((cos_between - 1) / BACKSCATTER_WIDTH**2)
        return 1 + coat / albedo + sheen + backscatter

    def _density(self, tilts: Array) -> Array:
        return np.exp(-((tilts / self.roughness) ** self.tail))

    def _fresnel(self, cosine: Array) -> Array:
        """The share of unpolarised light that the binder's surface reflects."""
        inside = np.sqrt(self.index**2 - 1 + cosine**2)
        across = (cosine - inside) / (cosine + inside)
        along = (self.index**2 * cosine - inside) / (self.index**2 * cosine + inside)
        return (across**2 + along**2) / 2


class RelayWall:
    """The laser spot and the points that the camera sees. Paint has its lobe at these two bounces only."""

    def __init__(self, scene: Scene, points: Array, paint: Paint | None, albedo: float) -> None:
        self.spot = scene.laser_spot
        self.points = points
        self._laser = scene.laser_of(0)
        self._camera = scene.camera_position
        self._paint = paint
        self._albedo = albedo

    def from_spot(self, points: Array, normals: Array, *obstacles: RayCaster) -> Array:
        """The irradiance at each oriented point, for a unit of diffuse flux from the spot."""
        return self._exchange(self.spot[None], self._laser, points, normals, obstacles)[0]

    def to_view(self, points: Array, normals: Array, *obstacles: RayCaster) -> Array:
        """[wall point, point]: the irradiance that the camera takes the wall to have, for a unit of flux from each."""
        return self._exchange(self.points, self._camera, points, normals, obstacles)

    def _exchange(
        self, wall: Array, device: Array | None, points: Array, normals: Array, obstacles: tuple[RayCaster, ...]
    ) -> Array:
        exchange = wall_exchange(wall, points, normals, *obstacles)
        if self._paint:
            assert device is not None, "Paint needs the positions of the laser and the camera."
            on_wall, point = np.nonzero(exchange)
            to_device = unit(device - wall)[on_wall]
            to_point = unit(points[point] - wall[on_wall])
            exchange[on_wall, point] *= self._paint.reflectance(to_device, to_point, self._albedo)
        return exchange


def wall_exchange(wall_points: Array, points: Array, normals: Array, *obstacles: RayCaster) -> Array:
    """cos · cos / (π r²) between each wall point and each oriented point, or 0 where the way is blocked."""
    offsets = wall_points[:, None] - points
    facing = np.maximum(np.einsum("ijk,jk->ij", offsets, normals), 0) * np.maximum(points[:, 1], 0)
    exchange = facing / (np.pi * np.maximum(np.einsum("ijk,ijk->ij", offsets, offsets), 1e-12) ** 2)
    for obstacle in obstacles:
        wall, point = np.nonzero(exchange > 1e-12)
        exchange[wall, point] *= obstacle.sees(points[point], wall_points[wall])
    return exchange


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
