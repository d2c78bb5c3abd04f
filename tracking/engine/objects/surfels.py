"""Surfels, the flat surface elements that the renderer sums over, and how a mesh becomes them."""

import heapq

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen
from ..errors import InputError
from .mesh import Mesh

DEFAULT_SURFELS = 500
MAX_SURFELS = 5000
FRAGMENTS_PER_SURFEL = 16
SAMPLES_PER_SURFEL = 6


class Surfels:
    """Surface elements in the object's own frame.

    `samples` are points on the true surface within each surfel, from which its shadows are traced.
    """

    def __init__(
        self,
        positions: ArrayLike,
        normals: ArrayLike,
        areas: ArrayLike,
        albedo: ArrayLike = 1.0,
        samples: ArrayLike | None = None,
    ) -> None:
        self.positions = frozen(positions, "The surfels' positions", (-1, 3))
        count = len(self.positions)
        self.normals = frozen(normals, "The surfels' normals", (count, 3))
        self.areas = frozen(areas, "The surfels' areas", (count,))
        self.albedo = frozen(np.full(count, albedo) if np.ndim(albedo) == 0 else albedo, "The albedo", (count,))
        samples = self.positions[:, None] if samples is None else samples
        self.samples = frozen(samples, "The surfels' samples", (count, -1, 3))
        if not np.allclose(np.linalg.norm(self.normals, axis=1), 1, atol=1e-4):
            raise InputError("The surfels' normals must have length 1.")
        if (self.areas <= 0).any() or (self.albedo < 0).any() or not self.albedo.any():
            raise InputError("Surfels need areas above 0, and an albedo that is not negative and not all black.")

    def __len__(self) -> int:
        return len(self.positions)

    @classmethod
    def from_mesh(cls, mesh: Mesh, count: int = DEFAULT_SURFELS, cut: bool = True) -> "Surfels":
        """Exactly `count` surfels, whose areas add up to the mesh's. The same mesh always gives the same surfels.

        Each stands at the centroid of its piece of surface. That makes the error of the sum second order in
        the surfel's size, where random samples would leave first-order noise. Without `cut`, the triangles are
        taken to be fine enough already.
        """
        if not 1 <= count <= MAX_SURFELS:
            raise InputError(f"The number of surfels must be from 1 to {MAX_SURFELS}, not {count}.")
        fragments = mesh.in_fragments(FRAGMENTS_PER_SURFEL * count) if cut else mesh
        features = likeness(fragments.centroids, fragments.normals, fragments.diagonal)
        pieces = [_merge(fragments, members) for members in _cluster(features, fragments.areas, count)]
        positions, normals, areas, albedo, samples = (np.array(column) for column in zip(*pieces, strict=True))
        return cls(positions, normals, areas, albedo, samples + mesh.clearance * normals[:, None])


def likeness(positions: Array, normals: Array, object_size: float) -> Array:
    """Coordinates in which bits of surface are near only if they also face alike, unlike the two sides of a plate."""
    return np.hstack([positions, normals * object_size / 4])


def grouped(surfels: Surfels, count: int) -> list[Array]:
    """The surfels' indices, in up to `count` compact groups that each face one way."""
    size = float(np.linalg.norm(np.ptp(surfels.positions, axis=0)))
    return _cluster(likeness(surfels.positions, surfels.normals, size), surfels.areas, count)


def _cluster(features: Array, every_area: Array, count: int) -> list[Array]:
    """Halve the most spread-out group of fragments, until there are `count` groups."""

    def entry(members: Array) -> tuple[float, int, Array, Array]:
        areas = every_area[members]
        offsets = features[members] - areas @ features[members] / areas.sum()
        spread = areas @ offsets**2
        upper = offsets[:, spread.argmax()] > 0
        if upper.all() or not upper.any():  # fragments that coincide
            upper = np.arange(len(members)) % 2 == 0
        return -spread.sum() if len(members) > 1 else np.inf, int(members[0]), members, upper

    heap = [entry(np.arange(len(features)))]
    while len(heap) < min(count, len(features)):
        *_, members, upper = heapq.heappop(heap)
        heapq.heappush(heap, entry(members[upper]))
        heapq.heappush(heap, entry(members[~upper]))
    return [members for *_, members, _ in heap]


def _merge(fragments: Mesh, members: Array) -> tuple[Array, Array, float, float, Array]:
    areas = fragments.areas[members]
    centroids = fragments.centroids[members]
    shares = areas / areas.sum()
    normal = shares @ fragments.normals[members]
    if np.linalg.norm(normal) < 1e-6:  # a closed surface in one piece: keep its front
        normal = fragments.normals[members[fragments.normals[members, 1].argmin()]]
    along = np.argsort(centroids[:, np.ptp(centroids, axis=0).argmax()], kind="stable")
    picks = along[np.searchsorted(shares[along].cumsum(), (np.arange(SAMPLES_PER_SURFEL) + 0.5) / SAMPLES_PER_SURFEL)]
    albedo = shares @ fragments.albedo[members]
    return shares @ centroids, normal / np.linalg.norm(normal), areas.sum(), albedo, centroids[picks]
