"""What an operator would put on the wall to calibrate a rig, and how it looks to the virtual camera."""

from collections.abc import Callable

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.scene import Scene

INK, SAMPLES = 0.12, 3  # the reflectance of black over that of white, and samples along a pixel's side
MARK_SIZE = 0.028  # of the view's width


def marks(scene: Scene) -> Array:
    """Nine wall positions over the view, row by row, at whole centimetres."""
    spread = np.array([0.1, 0.5, 0.9])
    return scene.wall_points(spread, spread)[:, ::2].round(2) + 0.0


def mark_pattern(scene: Scene) -> Callable[[Array], Array]:
    """Each mark is two black squares that meet at it."""
    size = MARK_SIZE * np.linalg.norm(scene.view[1] - scene.view[0])

    def is_white(wall: Array) -> Array:
        black = np.zeros(len(wall), bool)
        for mark in marks(scene):
            x, z = (wall - mark).T
            black |= (x * z > 0) & (np.abs(x) < size) & (np.abs(z) < size)
        return ~black

    return is_white


def reflectance_image(scene: Scene, shape: tuple[int, int], is_white: Callable[[Array], Array]) -> Array:
    fine = is_white(scene.pixel_points((SAMPLES * shape[0], SAMPLES * shape[1]))[:, ::2])
    white = fine.reshape(shape[0], SAMPLES, shape[1], SAMPLES).mean(axis=(1, 3))
    return (INK + (1 - INK) * white).astype(np.float32)
