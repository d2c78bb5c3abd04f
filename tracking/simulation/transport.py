"""Light on the wall with objects in the room: shadows, self-occlusion and every order of diffuse interreflection.

This shares none of the tracker's shortcuts. It has no surfels, no visibility tables, no polynomial basis and no
limit of three bounces. Every shadow is a ray cast against the triangles.

An object is added to the solved empty room as a change: along each line through it, the object's own radiosity
takes the place of the radiosity of the room behind it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined
from tracking.engine.objects.occlusion import nearest_surface
from tracking.engine.objects.raycast import MISS, RayCaster
from tracking.engine.objects.target import Gloss
from tracking.engine.pose import place, rotation_matrix
from tracking.engine.scene import Scene, pixel_centres

from .paint import RelayWall, unit
from .room import Room, RoomLight, lambertian_directions

COAT_PER_GLOSS = 4 * 0.8  # GGX peaks at coat / (4 roughness²), over the usual albedo
EXCHANGES = 8  # between the objects and the room; each leaves under a third of the last one's change


@dataclass(frozen=True)
class Quality:
    grid: tuple[int, int]  # wall points, down and across, which a spline joins
    elements: int  # for each object
    rays: int  # for each element


FINE = Quality((17, 21), 6000, 24)
LIVE = Quality((10, 12), 300, 16)
LIVE_WITH_SHADOWS = Quality((13, 15), 2500, 8)  # the edges of an object's own shadows need many more elements


@dataclass(frozen=True)
class Body:
    """An object in the room. `coat` is the reflectance of a GGX microfacet layer, which acts on direct light."""

    mesh: Mesh
    albedo: float = 0.8
    coat: float = 0.0
    roughness: float = 0.3
    detail: float = 1.0  # its share of a `Quality`'s elements

    @classmethod
    def like(cls, mesh: Mesh, gloss: Gloss) -> "Body":
        """With the coat whose highlight peaks where `gloss` says."""
        return cls(mesh, coat=COAT_PER_GLOSS * gloss.strength * gloss.roughness**2, roughness=gloss.roughness)

    def shades_itself(self) -> bool:
        mesh = self.mesh
        chosen = np.random.default_rng(0).choice(len(mesh.areas), 200, p=mesh.areas / mesh.areas.sum())
        origins = mesh.centroids[chosen] + 1e-5 * mesh.diagonal * mesh.normals[chosen]
        faces, _ = RayCaster(mesh).cast(origins[:, None], lambertian_directions(mesh.normals[chosen], 16))
        return bool((faces != MISS).mean() > 0.02)


@dataclass(frozen=True)
class _Elements:
    points: Array
    normals: Array
    areas: Array
    albedo: Array
    coat: Array
    roughness: Array


class LightTransport:
    """Irradiance on the wall, in 1/m², for a laser spot that sends out unit flux."""

    def __init__(self, scene: Scene, room: Room, bodies: Sequence[Body], quality: Quality = FINE) -> None:
        self.bodies, self._spot, self._rays = tuple(bodies), scene.laser_spot, quality.rays
        self._grid = quality.grid
        self.wall_points = scene.wall_points(*(np.linspace(0, 1, size) for size in quality.grid))
        self._wall = RelayWall(scene, self.wall_points, room.paint, room.relay_albedo)
        self._room = RoomLight(room, self._wall)
        self._nearest_furniture = min((piece.low[1] for piece, _ in room.furniture), default=np.inf)
        self._elements = [_elements_of(body, round(body.detail * quality.elements)) for body in bodies]

    def image(self, irradiance: Array, shape: tuple[int, int], dtype: type = float) -> Array:
        """Irradiance at the wall points, carried to the pixels."""
        return wall_image(irradiance.reshape(self._grid), shape, dtype)

    def irradiance(self, poses: Array | None) -> Array:
        """At `wall_points`, with a pose for each body, or with None for the empty room."""
        room = self._room
        if poses is None:
            return room.gather @ (room.response @ room.direct)
        mesh = self._mesh(poses)
        objects = RayCaster(mesh)
        elements = self._placed(poses)
        direct, gather = self._exchange(elements, objects)

        # The spot's light that an element catches is missing where it would have landed.
        lit = np.nonzero(direct)[0]
        patch, landing = self._behind(elements.points[lit], self._spot)
        caught = direct[lit] * elements.areas[lit]
        shadow = np.bincount(patch, caught, len(room.direct)) / room.patches.areas
        of_elements, of_room = self._radiosity(mesh, objects, elements, direct, room.direct - shadow)

        # The patches are too coarse for the spot's first bounce, so what is lost of it comes from the landing points.
        albedo, normals = room.patches.albedo, room.patches.normals
        of_room = of_room + albedo * shadow
        missing = self._wall.to_view(landing, normals[patch], objects, *room.obstacles)
        wall, element = np.nonzero(gather)
        behind, places = self._behind(elements.points[element], self.wall_points[wall])
        first = self._wall.from_spot(places, normals[behind], *room.obstacles) - room.direct[behind]
        hidden = gather[wall, element] * (of_room[behind] + albedo[behind] * first)
        return (
            room.gather @ of_room
            - missing @ (caught * albedo[patch])
            - np.bincount(wall, hidden, len(self.wall_points))
            + gather @ of_elements
            + (gather * self._coat_reflectance(elements)) @ direct
        )

    def highlights(self, poses: Array) -> Array:
        """The part of `irradiance` that comes from the bodies' coats."""
        elements = self._placed(poses)
        direct, gather = self._exchange(elements, RayCaster(self._mesh(poses)))
        return (gather * self._coat_reflectance(elements)) @ direct

    def _mesh(self, poses: Array) -> Mesh:
        return joined([body.mesh.placed(pose) for body, pose in zip(self.bodies, poses, strict=True)])

    def _exchange(self, elements: _Elements, objects: RayCaster) -> tuple[Array, Array]:
        """Each element's irradiance from the spot, and what its radiosity adds at each wall point."""
        is_behind_furniture = elements.points[:, 1].max() > self._nearest_furniture
        obstacles = [objects, *(self._room.obstacles if is_behind_furniture else [])]
        direct = self._wall.from_spot(elements.points, elements.normals, *obstacles)
        return direct, self._wall.to_view(elements.points, elements.normals, *obstacles) * elements.areas

    def _placed(self, poses: Array) -> _Elements:
        placed = [
            (
                place(own.points, pose),
                own.normals @ rotation_matrix(pose).T,
                own.areas,
                own.albedo,
                own.coat,
                own.roughness,
            )
            for own, pose in zip(self._elements, poses, strict=True)
        ]
        return _Elements(*(np.concatenate(column) for column in zip(*placed, strict=True)))

    def _behind(self, points: Array, viewers: Array) -> tuple[Array, Array]:
        """The room's patch, and the point on it, that each point hides from its viewer."""
        directions = unit(points - viewers)
        patch, distance = self._room.caster.cast(points, directions)
        return np.maximum(patch, 0), points + np.where(patch == MISS, 0, distance)[:, None] * directions

    def _radiosity(
        self, mesh: Mesh, objects: RayCaster, elements: _Elements, direct: Array, on_room: Array
    ) -> tuple[Array, Array]:
        """Of the elements and of the room's patches. Each ray from an element carries light both ways."""
        room, count = self._room, len(elements.areas)
        owner = np.arange(count).repeat(self._rays)
        origins = elements.points[owner] + 1e-5 * mesh.diagonal * elements.normals[owner]
        directions = lambertian_directions(elements.normals, self._rays).reshape(-1, 3)
        face, distance = objects.cast(origins, directions)
        free = face == MISS
        inner = ~free & (np.einsum("ij,ij->i", mesh.normals[face], directions) < 0)
        hits = origins[inner] + distance[inner, None] * directions[inner]
        neighbour = nearest_surface(elements.points, elements.normals, hits, mesh.normals[face[inner]], mesh)
        ahead = np.maximum(room.caster.cast(origins[free], directions[free])[0], 0)
        behind = np.maximum(room.caster.cast(origins[free], -directions[free])[0], 0)
        ray_area = elements.areas[owner[free]] / self._rays

        of_elements, of_room = elements.albedo * direct, room.response @ on_room
        for _ in range(EXCHANGES):
            gathered = np.bincount(owner[free], of_room[ahead], count)
            gathered = gathered + np.bincount(owner[inner], of_elements[neighbour], count)
            of_elements = elements.albedo * (direct + gathered / self._rays)
            change = np.bincount(ahead, ray_area * (of_elements[owner[free]] - of_room[behind]), len(on_room))
            of_room = room.response @ (on_room + change / room.patches.areas)
        return of_elements, of_room

    def _coat_reflectance(self, elements: _Elements) -> Array | float:
        """π times the coat's BRDF, from the spot to each wall point: GGX, with Smith's masking."""
        if not elements.coat.any():
            return 0.0
        to_spot, to_wall = unit(self._spot - elements.points), unit(self.wall_points[:, None] - elements.points)
        square = elements.roughness**2

        def cosine(direction: Array) -> Array:
            return np.maximum((direction * elements.normals).sum(axis=-1), 0)

        def masking(direction: Array) -> Array:
            return 1 / (cosine(direction) + np.sqrt(square + (1 - square) * cosine(direction) ** 2))

        facets = square / (1 + (square - 1) * cosine(unit(to_spot + to_wall)) ** 2) ** 2
        return elements.coat * facets * masking(to_spot) * masking(to_wall)


def wall_image(irradiance: Array, shape: tuple[int, int], dtype: type = float) -> Array:
    """From a grid of evenly spaced wall points, which includes the image's edges."""
    down, across = (_spline(points, pixels, dtype) for points, pixels in zip(irradiance.shape, shape, strict=True))
    image: Array = down @ np.asarray(irradiance, dtype) @ across.T
    return image if image.min() >= 0 else np.maximum(image, 0)


@cache
def _spline(points: int, pixels: int, dtype: type) -> Array:
    """The matrix that carries evenly spaced values to the pixel centres, along a quintic spline."""
    return np.asarray(make_interp_spline(np.linspace(0, 1, points), np.eye(points), k=5)(pixel_centres(pixels)), dtype)


def _elements_of(body: Body, count: int) -> _Elements:
    """A point in each small triangle. A mesh that is far finer than needed is thinned out, keeping its area."""
    mesh = body.mesh.in_fragments(count)
    keep, areas = np.arange(len(mesh.areas)), mesh.areas
    if len(keep) > 4 * count:
        keep = np.unique(np.random.default_rng(0).choice(keep, 2 * count, p=areas / areas.sum()))
        nearest = nearest_surface(mesh.centroids[keep], mesh.normals[keep], mesh.centroids, mesh.normals, mesh)
        areas = np.bincount(nearest, areas, len(keep))
    coat, roughness = np.full(len(keep), body.coat), np.full(len(keep), body.roughness)
    # The centroids of a regular subdivision stand in rows, which a shadow's edge would cross all at once.
    points = np.einsum("ij,ijk->ik", np.random.default_rng(0).dirichlet([1, 1, 1], len(keep)), mesh.triangles[keep])
    return _Elements(points, mesh.normals[keep], areas, body.albedo * mesh.albedo[keep], coat, roughness)
