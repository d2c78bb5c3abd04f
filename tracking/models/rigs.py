from contextlib import suppress
from typing import Any

import numpy as np
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from hardware.protocols import DeviceError, outputs_of
from hardware.registry import make_device
from tracking.engine import InputError
from tracking.formats.scenes import scene_from_table, scene_table

from .base import Binnable
from .inputs import USUAL_EXPOSURE_MS, RigSnapshot
from .objects import TrackedObject
from .scenes import Scene
from .sensors import CAMERA, SENSORS, SensorKind
from .simulators import BoardOptions, SimulatorOptions
from .workers import RIG_QUEUE_PREFIX

MAIN_STATION = "main"
LONGEST_EXPOSURE_MS = 2000


class Rig(Binnable):
    page = "rig"

    class Driver(models.TextChoices):
        SIMULATED = "simulated"
        DEVICES = "devices"

    scene = models.ForeignKey(
        Scene, models.PROTECT, null=True, blank=True, help_text="Where its laser spot and its camera's view are."
    )
    driver = models.CharField(max_length=40, choices=Driver, default=Driver.SIMULATED, editable=False)
    sensor_kind = models.CharField(max_length=20, default=CAMERA.key, editable=False)
    # Its simulator's; or for each of its sensor's roles a `driver` with its `options`, and `simulated`.
    options = models.JSONField(default=dict, editable=False)
    station = models.SlugField(
        default=MAIN_STATION, help_text="The computer that it is plugged into, by the name that its worker was given."
    )
    exposure_ms = models.FloatField(
        "exposure (ms)",
        default=USUAL_EXPOSURE_MS,
        validators=[MinValueValidator(0.001), MaxValueValidator(LONGEST_EXPOSURE_MS)],
        help_text="Dark frames and backgrounds hold for one exposure only.",
    )
    mains = models.PositiveSmallIntegerField(
        choices=[(50, "50 Hz"), (60, "60 Hz")], default=50, help_text="The frequency at which the room's lamps run."
    )
    image_shape = models.JSONField(null=True, editable=False)  # as when the camera was last open
    # The simulated room as it truly is, once the guide has given the rig a measured scene.
    world = models.JSONField(null=True, editable=False)
    hidden_object = models.ForeignKey(
        TrackedObject,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="What moves in the simulated room. Leave it blank for an empty room.",
    )
    second_hidden_object = models.ForeignKey(
        TrackedObject, models.PROTECT, null=True, blank=True, related_name="+", help_text="To try tracking two at once."
    )

    @property
    def queue(self) -> str:
        return RIG_QUEUE_PREFIX + self.station

    @property
    def sensor(self) -> SensorKind:
        return SENSORS[self.sensor_kind]

    @property
    def has_devices(self) -> bool:
        return self.driver == self.Driver.DEVICES

    @property
    def is_simulated(self) -> bool:
        return not self.has_devices or self.options["simulated"]

    @property
    def needs_arming(self) -> bool:
        if not self.has_devices:
            return self.simulator.needs_arming
        return self.sensor.has_laser and self.options["laser"]["driver"] != "simulated"

    @property
    def simulator(self) -> SimulatorOptions | BoardOptions:
        return self.sensor.simulator(**self.options)

    @property
    def full_options(self) -> dict[str, Any]:
        """With a simulator's defaults filled in."""
        return self.options if self.has_devices else self.simulator.model_dump()

    @property
    def drivers(self) -> list[str]:
        return [self.options[role]["driver"] for role in self.sensor.roles] if self.has_devices else []

    @property
    def hidden_objects(self) -> list[TrackedObject]:
        return [own for own in (self.hidden_object, self.second_hidden_object) if own]

    @property
    def true_scene(self) -> dict[str, Any] | None:
        """A spot that only the measured scene has is a further laser, which is aimed as that says."""
        if self.has_devices or self.sensor.finds_its_wall or not self.scene:
            return None
        if self.world and self.scene.spots > (world := scene_from_table(self.world)).spots:
            stated = self.scene.camera_geometry.laser_spots[world.spots :]
            with suppress(InputError):  # two at one place. It then has too few lasers, and its runs say so.
                return scene_table(world.with_spots(np.vstack([world.laser_spots, stated])))
        return self.world or self.scene.table

    @property
    def lasers(self) -> int | None:
        """How many spots it can light. None if its driver is installed on the rig's computer alone."""
        if not self.sensor.has_laser:
            return 0
        if not self.has_devices:
            return scene_from_table(world).spots if (world := self.true_scene) else 1
        try:
            return outputs_of(make_device("laser", self.options["laser"]["driver"], self.options["laser"]["options"]))
        except DeviceError:
            return None

    def check_lasers(self, spots: int) -> None:
        if spots > 1 and spots > (lasers := self.lasers or spots):
            raise InputError(too_few_lasers(self, lasers, spots))

    def changed_brightness(self, then: RigSnapshot) -> list[str]:
        """The options that have changed since then, so that an empty room gives other counts."""
        before = self.sensor.brightness_options(then.options)
        now = self.sensor.brightness_options(self.full_options)
        return [name.replace("_", " ") for name in before | now if before.get(name) != now.get(name)]

    def snapshot(self) -> RigSnapshot:
        return RigSnapshot(
            id=self.pk,
            name=self.name,
            driver=self.driver,
            sensor_kind=self.sensor_kind,
            options=self.full_options,
            exposure_ms=self.exposure_ms,
            hidden=[own.snapshot() for own in self.hidden_objects],
            world=self.true_scene,
        )


def too_few_lasers(rig: Rig, lasers: int, spots: int) -> str:
    return (
        f"{rig} has {lasers} laser{'s' * (lasers > 1)}, and so cannot light {spots} spots. "
        "An admin sets its lasers on the rig's form, and the guide its spots."
    )
