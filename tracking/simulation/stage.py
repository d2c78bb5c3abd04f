"""A virtual lab in motion: objects on a closed path, seen by the virtual camera."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.scene import Box, Scene

from .camera import CameraModel, VirtualCamera
from .setups import SETUPS, Setup
from .transport import LIVE, LIVE_WITH_SHADOWS, Body, LightTransport

LAP_SECONDS = 16.0
KEYFRAMES = 96  # in a lap. Light is traced at these, and joined by cubics, so that any frame rate costs the same.
TURNS = np.array([12.0, 20.0, 18.0])  # degrees
MOTIONS = ("still", "glide", "tumble")


def setup_around(scene: Scene, camera: CameraModel, laser_power: float = 1.0) -> Setup:
    """The office's paint and laser around any scene, in the scene's own room box if it has one."""
    office = SETUPS["office"]
    scale = scene.volume.centre[1] / office.scene.volume.centre[1]
    bounds = scene.room
    if bounds is None:
        known = np.vstack([scene.view, scene.laser_spot, scene.volume.low, scene.volume.high])
        bounds = Box(
            (known.min(axis=0) - scale * np.array([1.5, 0, 0.75])) * [1, 0, 1],
            known.max(axis=0) + scale * np.array([1.8, 3.3, 1.1]),
        )
    low, size = bounds.low, bounds.size
    cupboard = Box(low + size * [0.1, 0.85, 0], low + size * [0.4, 1, 0.45])
    furniture = ((cupboard, 0.35),) if cupboard.low[1] > 2 * scene.volume.high[1] else ()
    room = replace(office.room, bounds=bounds, furniture=furniture)
    return Setup(scene, room, camera, office.laser * scale**2 * laser_power)


def path_poses(volume: Box, objects: int, motion: str, seconds: float) -> Array:
    """[object, 6]. Objects share one loop, evenly spaced along it."""
    phase = 2 * np.pi * ((0 if motion == "still" else seconds / LAP_SECONDS) + np.arange(objects)[:, None] / objects)
    swing = np.hstack([np.cos(phase), 0.7 * np.sin(2 * phase), np.sin(phase)])
    angles = TURNS * np.sin(phase * [2, 1, 3] + [0, 1, 2]) * (motion == "tumble")
    return np.hstack([volume.centre + (0.35 if objects == 1 else 0.45) * volume.size * swing, angles])


class Stage:
    """With no bodies, it is the empty room. `held` poses take the place of the motion."""

    def __init__(self, setup: Setup, bodies: Sequence[Body], motion: str, seed: int, held: Array | None = None) -> None:
        self._setup, self._objects, self._held = setup, len(bodies), held
        self._motion = motion if held is None else "still"
        quality = LIVE_WITH_SHADOWS if any(body.shades_itself() for body in bodies) else LIVE
        self._transport = LightTransport(setup.scene, setup.room, bodies, quality)
        self.camera = VirtualCamera(setup.camera, seed, quick=True)
        self._keyframe = cache(self._trace)

    def poses(self, seconds: float) -> Array:
        if self._held is not None:
            return self._held
        return path_poses(self._setup.scene.volume, self._objects, self._motion, seconds)

    def capture(self, seconds: float, laser_is_on: bool, reflectance: Array | None = None) -> Array:
        return self.camera.expose(self._laser_light(seconds) if laser_is_on else None, reflectance)

    def _laser_light(self, seconds: float) -> Array:
        if self._motion == "still" or not self._objects:
            irradiance = self._keyframe(0)
        else:
            index, t = divmod(seconds / LAP_SECONDS * KEYFRAMES, 1)
            weights = (
                -t * (t - 1) * (t - 2) / 6,
                (t * t - 1) * (t - 2) / 2,
                -t * (t + 1) * (t - 2) / 2,
                t * (t * t - 1) / 6,
            )
            irradiance = np.dot(weights, [self._keyframe((int(index) + step) % KEYFRAMES) for step in range(-1, 3)])
        return self._transport.image(self._setup.laser * irradiance, self._setup.camera.shape, np.float32)

    def _trace(self, keyframe: int) -> Array:
        return self._transport.irradiance(self.poses(keyframe * LAP_SECONDS / KEYFRAMES) if self._objects else None)
