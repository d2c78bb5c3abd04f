from typing import Any

from django.db import models
from pydantic import BaseModel, ConfigDict, Field

from .base import Named
from .objects import TrackedObject
from .scenes import Scene


class SimulatorOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    motion: str = Field(default="glide", pattern="^(still|glide|tumble)$")
    rate: float = Field(default=25, ge=1, le=1000)  # pairs a second
    laser_power: float = Field(default=1, ge=0, le=100)
    ambient: float = Field(default=1800, ge=0, le=16_000)  # counts
    flicker: float = Field(default=0.4, ge=0, le=20)  # per cent


class Rig(Named):
    page = "rig"

    class Driver(models.TextChoices):
        SIMULATED = "simulated"

    scene = models.ForeignKey(Scene, models.PROTECT, help_text="Where its laser spot and its camera's view are.")
    driver = models.CharField(max_length=40, choices=Driver, default=Driver.SIMULATED, editable=False)
    options = models.JSONField(default=dict, editable=False)
    hidden_object = models.ForeignKey(
        TrackedObject,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="What moves in the simulated room. Leave it blank for an empty room.",
    )
    second_hidden_object = models.ForeignKey(TrackedObject, models.PROTECT, null=True, blank=True, related_name="+")

    @property
    def simulator(self) -> SimulatorOptions:
        return SimulatorOptions(**self.options)

    @property
    def hidden_objects(self) -> list[TrackedObject]:
        return [own for own in (self.hidden_object, self.second_hidden_object) if own]

    def snapshot(self) -> dict[str, Any]:
        return {
            "id": self.pk,
            "name": self.name,
            "driver": self.driver,
            "options": self.simulator.model_dump(),
            "hidden": [own.snapshot() for own in self.hidden_objects],
        }
