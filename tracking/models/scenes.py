from django.db import models

from tracking import engine
from tracking.engine.sensors import AnyScene
from tracking.formats.scenes import any_scene_from_table, scene_from_table

from .base import Owned
from .sensors import SensorKind, sensor_of


class Scene(Owned):
    page = "scene"

    table = models.JSONField(editable=False)  # as in scene.toml

    @property
    def sensor(self) -> SensorKind:
        return sensor_of(self.table)

    @property
    def laser_spots(self) -> list[list[float]]:
        """A camera's. A time-resolved sensor has none."""
        table = self.table or {}
        return table.get("laser_spots") or ([table["laser_spot"]] if "laser_spot" in table else [])

    @property
    def laser_positions(self) -> list[list[float]]:
        """None, one for all spots, or one for each."""
        positions = (self.table or {}).get("laser_position", [])
        return [positions] if positions and not isinstance(positions[0], list) else positions

    @property
    def spots(self) -> int:
        return len(self.laser_spots) or 1

    @property
    def geometry(self) -> AnyScene:
        return any_scene_from_table(self.table)

    @property
    def camera_geometry(self) -> engine.Scene:
        return scene_from_table(self.table)
