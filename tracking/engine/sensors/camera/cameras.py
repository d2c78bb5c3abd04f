"""The camera under each of a scene's laser spots, and the sensor that they make together."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array
from ...backends import RendererType, choose_backend
from ...errors import InputError
from ...fit.space import Space
from ...frames import Corrections
from ...objects.target import Target
from ...room.learned import Room
from ...scene import Scene
from ...settings import Settings
from .learned_room import RoomSensor
from .saved_room import background_change, drift_of, view_shift
from .sensor import CameraSensor
from .spots import SpotsSensor

AnyCamera = CameraSensor | RoomSensor | SpotsSensor


class CameraSetup(NamedTuple):
    """All that the cameras are made from. Unlike them, it can be sent to another process."""

    scene: Scene
    targets: Sequence[Target]
    shape: tuple[int, ...]
    settings: Settings
    corrections: Corrections

    def cameras(self) -> "Cameras":
        return Cameras(*self, choose_backend(self.settings.backend).renderer_type)


class Cameras:
    def __init__(
        self,
        scene: Scene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        renderer_type: RendererType,
    ) -> None:
        corrections.check_spots(scene.spots)
        self.scene = scene
        self.each = [
            CameraSensor(scene, targets, shape, settings, corrections.of_spot(spot), renderer_type, spot)
            for spot in range(scene.spots)
        ]

    @property
    def first(self) -> CameraSensor:
        """For what they all have in common, such as the nodes and the space."""
        return self.each[0]

    @property
    def gains(self) -> Array:
        """A guess of each spot's power over the first one's. The room's light is about the same from any spot."""
        levels = np.array([camera.background_level or np.nan for camera in self.each])
        return levels / levels[0] if np.isfinite(levels).all() else np.ones(len(levels))

    def in_typical_room(self) -> CameraSensor | SpotsSensor:
        return SpotsSensor(self.each, self.gains) if len(self.each) > 1 else self.first

    def in_room(self, room: Room) -> RoomSensor | SpotsSensor:
        spots = [RoomSensor(camera, of_spot) for camera, of_spot in self._by_spot(room)]
        gains = np.array([sensor.power for sensor in spots])
        return SpotsSensor(spots, gains / gains[0]) if len(spots) > 1 else spots[0]

    def background_change(self, room: Room) -> float:
        """Under the spot where it is largest."""
        return max(background_change(of_spot, camera) for camera, of_spot in self._by_spot(room))

    def view_shift(self, room: Room) -> float:
        """Under the spot where it is largest."""
        return max(view_shift(of_spot, camera) for camera, of_spot in self._by_spot(room))

    def drifts(self, room: Room) -> Array:
        return np.array([drift_of(of_spot, camera) for camera, of_spot in self._by_spot(room)])

    def within(self, space: Space, finalists: int | None = None) -> Self:
        other = copy(self)
        other.each = [copy(camera) for camera in self.each]
        for camera in other.each:
            camera.space = space
            camera.effort = camera.effort._replace(finalists=finalists or camera.effort.finalists)
        return other

    def _by_spot(self, room: Room) -> list[tuple[CameraSensor, Room]]:
        if not room.scene.same_wall(self.scene):
            raise InputError("The room was learned with another laser spot or view: learn it again for this scene.")
        return list(zip(self.each, room.by_spot, strict=True))
