"""A virtual lab in motion: objects on a closed path, seen by the virtual camera."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.errors import InputError
from tracking.engine.scene import Box, Scene, on_wall

from .camera import CameraModel, VirtualCamera
from .setups import SETUPS, Setup
from .transport import LIVE, LIVE_WITH_SHADOWS, Body, LightTransport

LAP_SECONDS = 16.0
KEYFRAMES = 96  # in a lap. Light is traced at these, and joined by cubics, so that any frame rate costs the same.
TURNS = np.array([12.0, 20.0, 18.0])  # degrees
MOTIONS = ("still", "glide", "tumble")
WALK_KEYFRAMES = 128
SPOT_POWERS = (1.0, 0.85, 1.1, 0.95)  # no two laser diodes are alike
OFFERED_SPOTS, BESIDE_THE_VIEW = 3, 0.14  # by a simulated rig, and in the view's size
# Corners and albedo. They are measured from the middle of the volume's back, in the volume's distances from the wall.
BRIGHT_THINGS = (
    ((0.3, 1.3, -9), (1.7, 2.1, 1.2), 0.8),
    ((-2.0, 1.1, -0.7), (0.1, 2.3, -0.6), 0.45),
    ((-1.3, 1.4, -0.6), (-0.4, 2.0, 0.3), 0.7),
)


def setup_around(scene: Scene, camera: CameraModel, laser_power: float = 1.0, furnished: bool = False) -> Setup:
    """The office's paint and laser around any scene, in the scene's own room box if it has one."""
    office = SETUPS["office"]
    scale = scene.volume.centre[1] / office.scene.volume.centre[1]
    bounds = scene.room
    if bounds is None:
        known = np.vstack([scene.view, scene.laser_spots, scene.volume.low, scene.volume.high])
        bounds = Box(
            (known.min(axis=0) - scale * np.array([1.5, 0, 0.75])) * [1, 0, 1],
            known.max(axis=0) + scale * np.array([1.8, 3.3, 1.1]),
        )
    low, size = bounds.low, bounds.size
    cupboard = Box(low + size * [0.1, 0.85, 0], low + size * [0.4, 1, 0.45])
    furniture = ((cupboard, 0.35),) if cupboard.low[1] > 2 * scene.volume.high[1] else ()
    room = replace(
        office.room, bounds=bounds, furniture=furniture + (_bright_things(scene, bounds) if furnished else ())
    )
    return Setup(scene, room, camera, office.laser * scale**2 * laser_power)


def spots_around(scene: Scene, count: int) -> Scene:
    """With at least that many spots. Each new one is just outside the view, far from the others, near the volume."""
    ring = np.linspace(-BESIDE_THE_VIEW, 1 + BESIDE_THE_VIEW, 9)
    in_image = np.array([(u, v) for u in ring for v in ring if not (0 < u < 1 and 0 < v < 1)])
    places = on_wall(replace(scene, lens=None).wall_view.to_wall(in_image)).round(2) + 0.0
    if room := scene.room:
        places = places[((places > room.low) & (places < room.high))[:, ::2].all(axis=1)]
    while scene.spots < count:
        apart = np.linalg.norm(places[:, None] - scene.laser_spots, axis=2).min(axis=1)
        if not apart.any():
            raise InputError(f"The scene's room leaves no place around the view for {count} laser spots.")
        best = np.argmax(apart / ((places - scene.volume.centre) ** 2).sum(axis=1))
        scene = scene.with_spots([*scene.laser_spots, places[best]])
    return scene


def _bright_things(scene: Scene, bounds: Box) -> tuple[tuple[Box, float], ...]:
    """A white cabinet, and a bench with a pale case on it, close behind the volume, as far as the room has space."""
    volume = scene.volume
    side = np.sign(scene.view[:, 0].mean() - scene.laser_spot[0]) or 1
    origin, unit = (
        np.array([volume.centre[0], volume.high[1], volume.centre[2]]),
        volume.centre[1] * np.array([side, 1, 1]),
    )
    pieces = []
    for low, high, albedo in BRIGHT_THINGS:
        corners = np.sort(origin + unit * [low, high], axis=0).clip(bounds.low, bounds.high)
        if (corners[1] > corners[0]).all():
            pieces.append((Box(*corners), albedo))
    return tuple(pieces)


def walk_poses(volume: Box, objects: int, turning: bool, share: float) -> Array:
    """[object, 6] at that share of a walk. One object sweeps the volume row by row, from its top to its bottom."""
    phase, apart = np.pi * share, 2 * np.pi * np.arange(objects)[:, None] / objects
    steady = np.arcsin(0.97 * np.cos(phase)) / np.arcsin(0.97)  # from 1 to -1, at an almost even pace
    swing = np.array([[np.cos(9 * phase), np.cos(3 * phase), steady]])
    if objects > 1:  # they wind round one another, and so never meet
        swing = np.hstack([np.cos(7 * phase + apart), steady * np.cos(apart), np.sin(7 * phase + apart)])
    angles = TURNS * np.sin(phase * np.array([7, 4, 10]) + [0, 1, 2] + apart) * turning
    return np.hstack([volume.centre + 0.44 * volume.size * swing, angles])


def path_poses(volume: Box, objects: int, motion: str, seconds: float) -> Array:
    """[object, 6]. Objects share one loop, evenly spaced along it."""
    phase = 2 * np.pi * ((0 if motion == "still" else seconds / LAP_SECONDS) + np.arange(objects)[:, None] / objects)
    swing = np.hstack([np.cos(phase), 0.7 * np.sin(2 * phase), np.sin(phase)])
    angles = TURNS * np.sin(phase * [2, 1, 3] + [0, 1, 2]) * (motion == "tumble")
    return np.hstack([volume.centre + (0.35 if objects == 1 else 0.45) * volume.size * swing, angles])


class Stage:
    """With no bodies, it is the empty room. `held` poses take the place of the motion, and so does a walk."""

    def __init__(
        self,
        setup: Setup,
        bodies: Sequence[Body],
        motion: str,
        seed: int,
        held: Array | None = None,
        walk_seconds: float | None = None,
    ) -> None:
        self._setup, self._objects, self._held = setup, len(bodies), held
        self._motion, self._walk_seconds = motion if held is None else "still", walk_seconds
        # A walk's lap is there and back.
        self._lap, self._keyframes = (
            (2 * walk_seconds, 2 * WALK_KEYFRAMES) if walk_seconds else (LAP_SECONDS, KEYFRAMES)
        )
        quality = LIVE_WITH_SHADOWS if any(body.shades_itself() for body in bodies) else LIVE
        self._transport = cache(lambda spot: LightTransport(setup.scene.of_spot(spot), setup.room, bodies, quality))
        self.camera = VirtualCamera(setup.camera, seed, quick=True)
        self._keyframe = cache(self._trace)

    def poses(self, seconds: float) -> Array:
        if self._held is not None:
            return self._held
        if self._walk_seconds:
            turning = self._motion == "tumble"
            return walk_poses(self._setup.scene.volume, self._objects, turning, seconds / self._walk_seconds)
        return path_poses(self._setup.scene.volume, self._objects, self._motion, seconds)

    def capture(self, seconds: float, laser_is_on: bool, reflectance: Array | None = None, spot: int = 0) -> Array:
        return self.camera.expose(self._laser_light(seconds, spot) if laser_is_on else None, reflectance)

    def _laser_light(self, seconds: float, spot: int) -> Array:
        if (self._motion == "still" and not self._walk_seconds) or not self._objects:
            irradiance = self._keyframe(0, spot)
        else:
            index, t = divmod(seconds / self._lap * self._keyframes, 1)
            weights = (
                -t * (t - 1) * (t - 2) / 6,
                (t * t - 1) * (t - 2) / 2,
                -t * (t + 1) * (t - 2) / 2,
                t * (t * t - 1) / 6,
            )
            around = [self._keyframe((int(index) + step) % self._keyframes, spot) for step in range(-1, 3)]
            irradiance = np.dot(weights, around)
        power = self._setup.laser * SPOT_POWERS[spot]
        return self._transport(spot).image(power * irradiance, self._setup.camera.shape, np.float32)

    def _trace(self, keyframe: int, spot: int) -> Array:
        poses = self.poses(keyframe * self._lap / self._keyframes) if self._objects else None
        return self._transport(spot).irradiance(poses)
