from django.db import models

from tracking import engine
from tracking.formats.scenes import scene_from_table

from .base import Owned


class Scene(Owned):
    page = "scene"

    table = models.JSONField(editable=False)  # as in scene.toml

    @property
    def geometry(self) -> engine.Scene:
        return scene_from_table(self.table)
