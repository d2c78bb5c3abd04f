"""The built-in virtual labs. They differ in size, brightness, camera, and the side of the spot that the view is on."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.scene import Box, Scene

from .camera import CameraModel
from .room import Room


@dataclass(frozen=True)
class Setup:
    scene: Scene
    room: Room
    camera: CameraModel
    laser: float  # counts for an irradiance of 1/m² from a spot of unit flux


def _scene(spot: tuple[float, float], view: list[tuple[float, float]], volume: Box) -> Scene:
    return Scene(np.array([spot[0], 0, spot[1]]), np.array([[x, 0, z] for x, z in view]), volume)


SETUPS = {
    "office": Setup(
        _scene(
            (0, 0),
            [(-0.14, 0.46), (-1.12, 0.42), (-1.1, -0.38), (-0.12, -0.42)],
            Box((-0.5, 0.4, -0.25), (0.1, 0.85, 0.3)),
        ),
        Room(
            Box((-2.6, 0, -1.15), (1.9, 4.2, 1.55)),
            wall_albedo=0.55,
            furniture=(
                (Box((-2.3, 2.2, -1.15), (-0.7, 3.0, -0.4)), 0.4),
                (Box((1.4, 1.0, -1.15), (1.9, 2.4, 0.8)), 0.2),
            ),
        ),
        CameraModel(),
        laser=45_000,
    ),
    "corridor": Setup(
        _scene(
            (0.6, 1.3), [(1.62, 1.68), (0.75, 1.72), (0.74, 0.96), (1.6, 1.0)], Box((0.55, 0.4, 1.05), (1.1, 0.9, 1.55))
        ),
        Room(Box((-0.3, 0, 0), (2.4, 7.0, 2.5)), wall_albedo=0.8, floor_albedo=0.45),
        CameraModel(
            (240, 288), bits=12, black_level=64, read_noise=2.5, electrons_per_count=12, ambient=500, flicker=0.01
        ),
        laser=12_000,
    ),
    "darkroom": Setup(
        _scene(
            (0, 1.1),
            [(-0.15, 1.6), (-1.35, 1.55), (-1.35, 0.6), (-0.15, 0.62)],
            Box((-0.6, 0.5, 0.85), (0.0, 1.05, 1.4)),
        ),
        Room(
            Box((-2.2, 0, 0), (1.4, 2.8, 2.6)),
            wall_albedo=0.2,
            floor_albedo=0.1,
            furniture=((Box((-1.5, 1.7, 0), (0.6, 2.6, 0.9)), 0.4), (Box((0.2, 2.3, 0.9), (0.6, 2.6, 1.9)), 0.5)),
        ),
        CameraModel(
            (300, 400), bits=16, black_level=900, read_noise=25, electrons_per_count=1.2, ambient=1200, flicker=0.02
        ),
        laser=160_000,
    ),
    "hall": Setup(
        _scene(
            (0, 0), [(1.25, 0.45), (0.16, 0.5), (0.16, -0.45), (1.25, -0.4)], Box((-0.1, 0.45, -0.3), (0.55, 1.0, 0.3))
        ),
        Room(
            Box((-3.5, 0, -1.4), (4.5, 6.0, 2.4)),
            wall_albedo=0.6,
            floor_albedo=0.25,
            furniture=((Box((0.3, 2.0, -1.4), (1.3, 2.4, 0.5)), 0.7), (Box((-2.5, 3.0, -1.4), (-0.8, 3.6, 0.9)), 0.1)),
        ),
        CameraModel(ambient=3200, flicker=0.002, read_noise=14),
        laser=50_000,
    ),
}
