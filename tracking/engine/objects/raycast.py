"""Exact ray casting against triangles, through a bounding volume hierarchy."""

import numpy as np

from ..arrays import Array
from ..jit import in_parallel, kernel
from .mesh import Mesh

LEAF_SIZE = 4
MISS = -1


class RayCaster:
    def __init__(self, mesh: Mesh) -> None:
        self._order, self._boxes, self._spans = _build(mesh.triangles, mesh.centroids)
        corners = mesh.triangles[self._order]
        self._triangles = np.hstack([corners[:, 0], corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]])
        self._clearance = 1e-6 * mesh.diagonal

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The first triangle that each ray hits from either side, and its distance; else MISS and infinity.

        Directions are unit vectors, and broadcast against the origins. A ray does not hit the surface it starts on.
        """
        rays = np.concatenate(np.broadcast_arrays(origins + self._clearance * directions, directions), axis=-1)
        shape = rays.shape[:-1]
        rays = np.ascontiguousarray(rays.reshape(-1, 6))
        faces = np.empty(len(rays), np.int64)
        distances = np.empty(len(rays))

        def cast_part(part: slice) -> None:
            _cast(self._triangles, self._boxes, self._spans, rays[part], faces[part], distances[part])

        in_parallel(cast_part, len(rays), grain=20_000)
        faces = np.where(faces == MISS, MISS, self._order[faces])
        return faces.reshape(shape), distances.reshape(shape) + self._clearance

    def sees(self, origins: Array, ends: Array) -> Array:
        """Whether nothing lies between each origin and its end."""
        offsets = ends - origins
        lengths = np.linalg.norm(offsets, axis=-1)
        return self.cast(origins, offsets / lengths[..., None])[1] > lengths - 10 * self._clearance

    def sees_all(self, origins: Array, ends: Array) -> Array:
        """`sees` for [origin, end]. It is quick where most of the lines pass wide of the mesh."""
        low, high = self._boxes[0, :3], self._boxes[0, 3:]
        first, second = np.nonzero(_cross_box(np.ascontiguousarray(origins), np.ascontiguousarray(ends.T), low, high))
        clear = np.ones((len(origins), len(ends)), bool)
        clear[first, second] = self.sees(origins[first], ends[second])
        return clear


def tangent_frames(normals: Array) -> Array:
    """For each normal, the rows tangent, bitangent, normal of a right-handed frame."""
    tangents = np.cross(np.eye(3)[abs(normals).argmin(axis=1)], normals)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    return np.stack([tangents, np.cross(normals, tangents), normals], axis=1)


def _build(triangles: Array, centroids: Array) -> tuple[Array, Array, Array]:
    """A complete binary tree, split at medians one level at a time. Node k has the children 2k + 1 and 2k + 2."""
    count = len(triangles)
    depth = max(0, int(np.ceil(np.log2(count / LEAF_SIZE))))
    order = np.arange(count)
    for level in range(depth):
        edges = np.arange(2**level + 1) * count // 2**level
        points = centroids[order]
        widths = np.maximum.reduceat(points, edges[:-1]) - np.minimum.reduceat(points, edges[:-1])
        node = np.repeat(np.arange(2**level), np.diff(edges))
        order = order[np.lexsort((points[np.arange(count), widths.argmax(axis=1)[node]], node))]
    spans = np.arange(2**depth + 1) * count // 2**depth
    low = [np.minimum.reduceat(triangles.min(axis=1)[order], spans[:-1])]
    high = [np.maximum.reduceat(triangles.max(axis=1)[order], spans[:-1])]
    for _ in range(depth):
        low.insert(0, low[0].reshape(-1, 2, 3).min(axis=1))
        high.insert(0, high[0].reshape(-1, 2, 3).max(axis=1))
    margin = 1e-9 * np.linalg.norm(high[0] - low[0])  # gives a flat box some thickness
    return order, np.hstack([np.vstack(low) - margin, np.vstack(high) + margin]), spans


@kernel
def _cross_box(origins: Array, ends: Array, low: Array, high: Array) -> Array:
    crosses = np.empty((len(origins), ends.shape[1]), np.bool_)
    for i in range(len(origins)):
        for j in range(ends.shape[1]):
            enter, leave = 0.0, 1.0
            for axis in range(3):
                inverse = 1 / (ends[axis, j] - origins[i, axis] or 1e-30)
                near, far = (low[axis] - origins[i, axis]) * inverse, (high[axis] - origins[i, axis]) * inverse
                enter, leave = max(enter, min(near, far)), min(leave, max(near, far))
            crosses[i, j] = enter <= leave
    return crosses


@kernel
def _cast(triangles: Array, boxes: Array, spans: Array, rays: Array, faces: Array, distances: Array) -> None:
    first_leaf = len(boxes) // 2
    stack = np.empty(64, np.int64)
    for ray in range(len(rays)):
        ox, oy, oz, dx, dy, dz = rays[ray, 0], rays[ray, 1], rays[ray, 2], rays[ray, 3], rays[ray, 4], rays[ray, 5]
        ix, iy, iz = 1 / (dx or 1e-30), 1 / (dy or 1e-30), 1 / (dz or 1e-30)
        face, nearest = MISS, np.inf
        stack[0], height = 0, 1
        while height:
            height -= 1
            node = stack[height]
            x0, x1 = (boxes[node, 0] - ox) * ix, (boxes[node, 3] - ox) * ix
            y0, y1 = (boxes[node, 1] - oy) * iy, (boxes[node, 4] - oy) * iy
            z0, z1 = (boxes[node, 2] - oz) * iz, (boxes[node, 5] - oz) * iz
            if max(min(x0, x1), min(y0, y1), min(z0, z1), 0.0) > min(max(x0, x1), max(y0, y1), max(z0, z1), nearest):
                continue
            if node < first_leaf:
                stack[height], stack[height + 1] = 2 * node + 1, 2 * node + 2
                height += 2
                continue
            for i in range(spans[node - first_leaf], spans[node - first_leaf + 1]):
                # Solve origin + t direction = corner + u a + v b by Cramer's rule.
                ax, ay, az = triangles[i, 3], triangles[i, 4], triangles[i, 5]
                bx, by, bz = triangles[i, 6], triangles[i, 7], triangles[i, 8]
                sx, sy, sz = ox - triangles[i, 0], oy - triangles[i, 1], oz - triangles[i, 2]
                px, py, pz = dy * bz - dz * by, dz * bx - dx * bz, dx * by - dy * bx
                qx, qy, qz = sy * az - sz * ay, sz * ax - sx * az, sx * ay - sy * ax
                inverse = 1 / (ax * px + ay * py + az * pz)
                u, v = (sx * px + sy * py + sz * pz) * inverse, (dx * qx + dy * qy + dz * qz) * inverse
                t = (bx * qx + by * qy + bz * qz) * inverse
                # The slack closes the seams between neighbours.
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and 0 < t < nearest:
                    face, nearest = i, t
        faces[ray], distances[ray] = face, nearest
