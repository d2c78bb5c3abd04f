"""Rigs, their queues and their lasers."""

from datetime import datetime, timedelta
from typing import Any

from django.http import HttpRequest
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from hardware.registry import ROLES, driver_options
from tracking.actions.access import load, require_admin, visible
from tracking.jobs import queues
from tracking.models import Job, LaserEvent, Reservation, Rig, Role
from tracking.models.rigs import SimulatorOptions
from tracking.rigs.safety import emergency_stop, laser_states
from tracking.views.forms.guide import ExposureForm
from tracking.views.forms.people import ReservationForm
from tracking.views.forms.rigs import ArmForm, DevicesForm, SimulatorForm
from tracking.views.queues import end_reservation, entries
from tracking.views.refusals import cleaned

from .common import DONE, Id, In, JobOut, NamedIn, NamedOut, through_form

router = Router(tags=["Rigs, queues and lasers"])


class DeviceIn(In):
    driver: str
    options: dict[str, Any] = {}


class RigIn(NamedIn):
    """With a camera and a laser it is a real rig, and without them a simulated one."""

    scene: Id | None = None
    station: str | None = None
    camera: DeviceIn | None = None
    laser: DeviceIn | None = None
    simulated: bool | None = Field(None, description="Whether the camera is an emulator")
    simulator: SimulatorOptions | None = None
    hidden_object: Id | None = None
    second_hidden_object: Id | None = None

    def as_form(self) -> dict[str, Any]:
        values = self.given()
        values |= values.pop("simulator", None) or {}
        for role in ROLES:
            if device := getattr(self, role):
                options = driver_options(role, device.driver, device.options).model_dump()
                values |= {
                    role: device.driver,
                    **{f"{role}-{device.driver}-{key}": own for key, own in options.items()},
                }
        return values


class RigOut(NamedOut):
    scene_id: int | None
    station: str
    exposure_ms: float
    mains: int
    image_shape: list[int] | None
    is_simulated: bool
    needs_arming: bool
    options: dict[str, Any]

    @staticmethod
    def resolve_options(rig: Rig, context: dict[str, Any]) -> dict[str, Any]:
        return rig.options if context["request"].user.is_superuser else rig.snapshot().public_options


class ExposureIn(In):
    exposure_ms: float
    mains: int | None = None


class ArmIn(In):
    name: str = Field(description="The rig's name")
    minutes: int


class ReservationIn(In):
    note: str
    hours: float


class ReservationOut(Schema):
    user: str = Field(validation_alias="user.username")
    note: str
    until: datetime


class QueueEntry(Schema):
    id: int
    name: str
    by: str
    status: str
    waiting: str


class QueueOut(Schema):
    jobs: list[QueueEntry]
    reservation: ReservationOut | None


class MoveIn(In):
    places: int = Field(description="Towards the back, or towards the front if it is negative", gt=-(10**9), lt=10**9)


class LaserOut(Schema):
    rig_id: int
    state: str = Field(description="firing, unknown, armed, fault or off")
    confirmed_off: bool = Field(description="Whether the device said that it is off. Many shutters cannot.")
    armed_until: datetime | None
    fault: str


class EventOut(Schema):
    time: datetime
    rig_name: str
    kind: str
    person: str
    detail: str


@router.get("/rigs", response=list[RigOut])
@paginate
def rigs(request: HttpRequest) -> Any:
    return visible(request.user, Rig)


@router.post("/rigs", response={201: RigOut})
def make_rig(request: HttpRequest, body: RigIn) -> Any:
    require_admin(request.user)
    return Status(
        201, through_form(request, DevicesForm if body.camera or body.laser else SimulatorForm, body.as_form())
    )


@router.get("/rigs/{int:pk}", response=RigOut)
def rig(request: HttpRequest, pk: int) -> Rig:
    return load(request.user, Rig, pk)


@router.patch("/rigs/{int:pk}", response=RigOut)
def change_rig(request: HttpRequest, pk: int, body: RigIn) -> Rig:
    has_devices = load(request.user, Rig, pk, Role.MANAGER).has_devices
    return through_form(request, DevicesForm if has_devices else SimulatorForm, body.as_form(), pk=pk)


@router.put("/rigs/{int:pk}/exposure", response=RigOut)
def set_exposure(request: HttpRequest, pk: int, body: ExposureIn) -> Rig:
    own = load(request.user, Rig, pk, Role.OPERATOR)
    cleaned(form := ExposureForm({"mains": own.mains} | body.given(), instance=own))
    form.save(request.user)
    return load(request.user, Rig, pk)


@router.get("/rigs/{int:pk}/queue", response=QueueOut)
def queue(request: HttpRequest, pk: int) -> dict[str, Any]:
    own = load(request.user, Rig, pk)
    return {"jobs": entries(request.user, own), "reservation": Reservation.of(own)}


@router.put("/rigs/{int:pk}/reservation", response=ReservationOut)
def reserve(request: HttpRequest, pk: int, body: ReservationIn) -> Reservation | None:
    own = load(request.user, Rig, pk, Role.OPERATOR)
    cleaned(form := ReservationForm(body.given()))
    form.save(own, request.user)
    return Reservation.of(own)


@router.delete("/rigs/{int:pk}/reservation", response={204: None})
def release(request: HttpRequest, pk: int) -> Any:
    end_reservation(request.user, load(request.user, Rig, pk, Role.OPERATOR))
    return DONE


@router.post("/jobs/{int:pk}/stop", response=JobOut)
def stop(request: HttpRequest, pk: int) -> Job:
    """Stop or cancel a run, a calibration or a shot, by its own id."""
    load(request.user, Job, pk, Role.OPERATOR).request_stop()
    return load(request.user, Job, pk)


@router.post("/jobs/{int:pk}/move", response={204: None})
def move(request: HttpRequest, pk: int, body: MoveIn) -> Any:
    queues.move(load(request.user, Job, pk, Role.OPERATOR), body.places)
    return DONE


@router.post("/rigs/{int:pk}/arm", response=LaserOut)
def arm(request: HttpRequest, pk: int, body: ArmIn) -> Any:
    own = load(request.user, Rig, pk, Role.OPERATOR)
    own.control.arm(request.user, timedelta(minutes=cleaned(ArmForm(own, body.given()))["minutes"]))
    return next(state for state in lasers(request) if state["rig_id"] == pk)


@router.post("/rigs/{int:pk}/disarm", response={204: None})
def disarm(request: HttpRequest, pk: int) -> Any:
    control = load(request.user, Rig, pk, Role.OPERATOR).control
    control.disarm(f"Disarmed by {request.user}.", request.user)
    return DONE


@router.get("/lasers", response=list[LaserOut])
def lasers(request: HttpRequest) -> Any:
    return [
        vars(own["control"])
        | {"state": own["state"].replace("unconfirmed", "off"), "confirmed_off": own["control"].is_confirmed_off}
        for own in laser_states()
    ]


@router.post("/lasers/stop", response={204: None})
def stop_all_lasers(request: HttpRequest) -> Any:
    """The emergency stop. It is open to every user."""
    emergency_stop(request.user)
    return DONE


@router.get("/lasers/log", response=list[EventOut])
@paginate
def laser_log(request: HttpRequest) -> Any:
    return visible(request.user, LaserEvent)
