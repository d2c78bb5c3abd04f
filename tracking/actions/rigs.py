"""Setting a rig up, and arming its laser."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

from django.db import transaction
from pydantic import Field

from hardware.registry import driver_options
from tracking.engine import InputError
from tracking.formats.scenes import scene_from_table, scene_table
from tracking.models import Job, LaserControl, Reservation, Rig, Role, Scene, TrackedObject
from tracking.models.lasers import LONGEST_ARMING
from tracking.models.sensors import CAMERA, SENSORS, TIME_RESOLVED
from tracking.models.simulators import BoardOptions, SimulatorOptions
from tracking.simulation.stage import OFFERED_SPOTS, spots_around

from .access import chosen, editable, load, optional, role
from .filing import NamedIn, describe
from .queues import check_unreserved
from .sharing import save_shared
from .validation import Between, Id, In, InvalidError, fill

ARMING_MINUTES = Between(1, LONGEST_ARMING // timedelta(minutes=1))
SIMULATOR_PARTS = {CAMERA: "simulator", TIME_RESOLVED: "simulated_sensor"}  # of RigIn


class DeviceIn(In):
    driver: str
    options: dict[str, Any] = {}


class RigIn(NamedIn):
    """With a camera and a laser, or with a time-resolved sensor, it is a real rig. Without, it is a simulated one."""

    scene: Id | None = None
    station: str | None = None
    camera: DeviceIn | None = None
    laser: DeviceIn | None = None
    sensor: DeviceIn | None = Field(None, description="A time-resolved one, in place of the camera and the laser")
    simulated: bool | None = Field(None, description="Whether the camera or the sensor is an emulator")
    simulator: SimulatorOptions | None = None
    simulated_sensor: BoardOptions | None = Field(None, description="Even empty, it makes a simulated sensor rig")
    hidden_object: Id | None = None
    second_hidden_object: Id | None = None
    three_spots: bool = Field(
        False, description="For a simulated rig: give it a copy of its scene, with three laser spots around the view"
    )


class ExposureIn(In):
    exposure_ms: float
    mains: int | None = None


class ArmIn(In):
    name: str = Field(description="The rig's name")
    minutes: int


@transaction.atomic
def save_rig(user: Any, pk: int | None, order: RigIn) -> Rig:
    """A real rig's options change only while it is idle, and a change disarms it."""
    rig = editable(user, Rig, pk)
    _choose_kind(rig, order)
    station, scene = rig.station, rig.scene_id
    describe(user, rig, order)
    fill(rig, {"station": (order.station or "").strip() or station})
    _furnish(user, rig, order)
    options = _device_options(rig, order) if rig.has_devices else _simulator_options(rig, order)
    rewired = rig.pk and (options != rig.options or rig.station != station)
    if rig.pk and rig.station != station:
        check_unreserved(user, rig)
    if rewired and rig.has_devices:
        if Job.objects.active().filter(rig=rig).exists():
            raise InputError(f"{rig} has jobs running or queued: stop them before you change its devices.")
        rig.image_shape = None
        if options.get("laser") != rig.options.get("laser"):
            rig.control.record(LaserControl.State.UNKNOWN, "Its laser's options were changed.")
    if rig.scene_id != scene:
        rig.world = None
    rig.options = options
    if order.three_spots:
        _add_spots(user, rig)
    save_shared(user, rig)
    for used in filter(None, (rig.scene, *rig.hidden_objects)):  # everyone sees a rig, and so what it uses
        type(used).objects.filter(pk=used.pk).update(project=None)
    if rewired and rig.needs_arming:
        rig.control.disarm("Its set-up was changed.")
    return rig


def set_exposure(user: Any, pk: int, order: ExposureIn) -> Rig:
    rig = load(user, Rig, pk, Role.OPERATOR)
    rig.sensor.require("camera" in rig.sensor.roles, "An exposure", rig)
    values = order.given()
    fill(rig, values)
    check_unreserved(user, rig)
    save_shared(user, rig, *values)
    return rig


def arm(user: Any, pk: int, order: ArmIn) -> None:
    rig = load(user, Rig, pk, Role.OPERATOR)
    if refusal := why_not_arm(user, rig):
        raise InputError(refusal)
    if order.name.casefold().split() != rig.name.casefold().split():
        raise InvalidError("name", f"This rig is {rig}, so it was not armed.", "Type the rig's name")
    ARMING_MINUTES.check("minutes", order.minutes)
    rig.control.arm(user, timedelta(minutes=order.minutes))


def why_not_arm(user: Any, rig: Rig) -> str:
    """Empty if they may. Arming a reserved rig would fire its holder's jobs, while the holder may be in the room."""
    if role(user) < Role.OPERATOR:
        return "Only an operator can arm it."
    reservation = Reservation.of(rig)
    if reservation and reservation.user != user and not user.is_superuser:
        return f"{reservation.user} has reserved {rig}, so only they or an admin can arm it."
    return ""


def disarm(user: Any, pk: int) -> None:
    load(user, Rig, pk, Role.OPERATOR).control.disarm(f"Disarmed by {user}.", user)


def _choose_kind(rig: Rig, order: RigIn) -> None:
    """A rig keeps the kind that it was made with, since its calibrations and runs rest on that."""
    if not rig.pk:
        rig.sensor_kind = (TIME_RESOLVED if order.sensor or order.simulated_sensor else CAMERA).key
        if order.camera or order.laser or order.sensor:
            rig.driver = Rig.Driver.DEVICES
    for kind in SENSORS.values():
        for part in (*kind.roles, SIMULATOR_PARTS[kind]):
            if kind is not rig.sensor and getattr(order, part):
                raise InvalidError(part, f"This rig has {rig.sensor.name}. For {kind.name}, make another.")


def _furnish(user: Any, rig: Rig, order: RigIn) -> None:
    """Only a simulated camera needs a scene at once. The others can wait for the guide to measure theirs."""
    scene = order.scene if order.has("scene") else rig.scene_id
    needs_scene = not (rig.has_devices or rig.sensor.finds_its_wall)
    rig.scene = (chosen if needs_scene else optional)(user, Scene, "scene", scene, rig.scene_id)
    if rig.scene and rig.scene.sensor is not rig.sensor:
        raise InvalidError("scene", f"{rig.scene} is {rig.scene.sensor.name}'s, but this rig has {rig.sensor.name}.")
    for name, pk in ({} if rig.has_devices else order.given("hidden_object", "second_hidden_object")).items():
        setattr(rig, name, optional(user, TrackedObject, name, pk, getattr(rig, f"{name}_id")))


def _add_spots(user: Any, rig: Rig) -> None:
    if not (rig.scene and rig.true_scene):
        raise InvalidError("three_spots", "Only a simulated rig can aim its own lasers.")
    if (scene := rig.scene.camera_geometry).spots < OFFERED_SPOTS:
        aimed = spots_around(scene_from_table(rig.true_scene), OFFERED_SPOTS).laser_spots[scene.spots : OFFERED_SPOTS]
        lasers = scene.laser_position
        if lasers is not None and lasers.ndim == 2:  # the new ones stand with the first
            lasers = lasers[[*range(scene.spots), *[0] * len(aimed)]]
        table = scene_table(replace(scene.with_spots([*scene.laser_spots, *aimed]), laser_position=lasers))
        name = f"{rig.scene.name[:100]}, three spots"
        rig.scene = Scene.objects.create(name=name, notes=rig.scene.notes, table=table, created_by=user)


def _simulator_options(rig: Rig, order: RigIn) -> dict[str, Any]:
    given = order.given().get(SIMULATOR_PARTS[rig.sensor]) or {}
    return rig.sensor.simulator(**rig.options | given).model_dump()


def _device_options(rig: Rig, order: RigIn) -> dict[str, Any]:
    wanted = rig.options | order.given("simulated", *rig.sensor.roles)
    options: dict[str, Any] = {"simulated": bool(wanted.get("simulated"))}
    for kind in rig.sensor.roles:
        if not (device := wanted.get(kind)):
            raise InvalidError(kind, "This field is required.", f"{kind.capitalize()} driver")
        known = driver_options(kind, device["driver"], device.get("options", {}))
        options[kind] = {"driver": device["driver"], "options": known.model_dump(mode="json")}
        options["simulated"] |= kind != "laser" and known.is_simulated
    return options
