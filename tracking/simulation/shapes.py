"""Meshes made from a few numbers: boxes, cut-out plates and the built-in objects."""

import numpy as np
from numpy.typing import ArrayLike

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined


def plate(outline: ArrayLike, thickness: float, albedo: float = 1.0) -> Mesh:
    """A plate about y = 0. The outline is (x, z) points, anticlockwise, all in plain sight of the origin."""
    x, z = np.asarray(outline, dtype=float).T
    front = np.stack([x, np.full_like(x, -thickness / 2), z], axis=1)
    back = front * [1, -1, 1]
    front_next, back_next = np.roll(front, -1, axis=0), np.roll(back, -1, axis=0)
    faces = [
        (front * [0, 1, 0], front, front_next),
        (back * [0, 1, 0], back_next, back),
        (front, back, back_next),
        (front, back_next, front_next),
    ]
    return Mesh(np.concatenate([np.stack(corners, axis=1) for corners in faces]), albedo)


def box(low: ArrayLike, high: ArrayLike, albedo: float = 1.0) -> Mesh:
    start, end = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    a, b, c, d = _UNIT_FACES.transpose(1, 0, 2)
    unit = np.concatenate([np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])
    return Mesh(start + unit * (end - start), albedo)


_UNIT_FACES: Array = np.array(
    [
        [[0, 0, 0], [0, 0, 1], [0, 1, 1], [0, 1, 0]],
        [[1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 1]],
        [[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1]],
        [[0, 1, 0], [0, 1, 1], [1, 1, 1], [1, 1, 0]],
        [[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 0]],
        [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
    ]
)


def fish() -> Mesh:
    """A flat fish, 46 cm long."""
    outline = [(23, 0), (17, 6), (8, 9), (-1, 13), (-3, 8), (-13, 3), (-23, 4.5), (-23, -4.5), (-13, -3), (-3, -8)]
    return plate(np.array([*outline, (2, -11), (8, -9), (17, -6)]) / 100, 0.006)


def kite() -> Mesh:
    """A flat kite, 38 cm tall."""
    return plate([(0, 0.16), (-0.12, 0.05), (0, -0.22), (0.12, 0.05)], 0.005)


def car() -> Mesh:
    """A car's silhouette in plywood, 50 cm long, like the paper's."""
    top = [(25, -4), (25, 1), (22, 3), (13, 4.5), (7, 10), (-11, 10), (-18, 4), (-25, 2.5), (-25, -4)]
    wheels = [(-21, -5), (-18, -9), (-13, -9.5), (-9, -6), (9, -6), (13, -9.5), (18, -9), (21, -5)]
    return plate(np.array(top + wheels) / 100, 0.006)


def robot() -> Mesh:
    """A figure 40 cm tall whose arms, held forward, shade its body."""
    parts = [box((-0.09, -0.03, -0.06), (0.09, 0.07, 0.12)), box((-0.05, -0.03, 0.12), (0.05, 0.05, 0.2))]
    for side in (-1, 1):
        parts.append(box((side * 0.11 - 0.02, -0.15, 0.03), (side * 0.11 + 0.02, 0.04, 0.09)))
        parts.append(box((side * 0.05 - 0.025, -0.01, -0.17), (side * 0.05 + 0.025, 0.05, -0.06)))
        parts.append(box((side * 0.05 - 0.035, -0.08, -0.2), (side * 0.05 + 0.035, 0.05, -0.17)))
    return joined(parts)


SHAPES = {"fish": fish, "kite": kite, "robot": robot}
