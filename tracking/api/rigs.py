"""Rigs, their queues and their lasers."""

from datetime import datetime
from typing import Any

from django.http import HttpRequest
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from tracking.actions import queues
from tracking.actions import rigs as actions
from tracking.actions.access import load, visible
from tracking.actions.queues import MoveIn, ReservationIn, entries
from tracking.actions.rigs import ArmIn, ExposureIn, RigIn
from tracking.models import Job, LaserEvent, Reservation, Rig
from tracking.rigs.safety import emergency_stop, laser_states

from .common import DONE, JobOut, NamedOut, WithChanges

router = Router(tags=["Rigs, queues and lasers"])


class RigOut(WithChanges, NamedOut):
    scene_id: int | None
    station: str
    sensor_kind: str = Field(description="camera or time-resolved")
    exposure_ms: float
    mains: int
    image_shape: list[int] | None
    is_simulated: bool
    needs_arming: bool
    options: dict[str, Any]

    @staticmethod
    def resolve_options(rig: Rig, context: dict[str, Any]) -> dict[str, Any]:
        return rig.options if context["request"].user.is_superuser else rig.snapshot().public_options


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


class LaserOut(Schema):
    rig_id: int
    state: str = Field(description="firing, unknown, armed, fault or off. eye-safe for a time-resolved sensor.")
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
    return Status(201, actions.save_rig(request.user, None, body))


@router.get("/rigs/{int:pk}", response=RigOut)
def rig(request: HttpRequest, pk: int) -> Rig:
    return load(request.user, Rig, pk)


@router.patch("/rigs/{int:pk}", response=RigOut)
def change_rig(request: HttpRequest, pk: int, body: RigIn) -> Rig:
    return actions.save_rig(request.user, pk, body)


@router.put("/rigs/{int:pk}/exposure", response=RigOut)
def set_exposure(request: HttpRequest, pk: int, body: ExposureIn) -> Rig:
    return actions.set_exposure(request.user, pk, body)


@router.get("/rigs/{int:pk}/queue", response=QueueOut)
def queue(request: HttpRequest, pk: int) -> dict[str, Any]:
    own = load(request.user, Rig, pk)
    return {"jobs": entries(request.user, own), "reservation": Reservation.of(own)}


@router.put("/rigs/{int:pk}/reservation", response=ReservationOut)
def reserve(request: HttpRequest, pk: int, body: ReservationIn) -> Reservation:
    return queues.reserve(request.user, pk, body)


@router.delete("/rigs/{int:pk}/reservation", response={204: None})
def release(request: HttpRequest, pk: int) -> Any:
    queues.release(request.user, pk)
    return DONE


@router.get("/jobs/{int:pk}", response=JobOut)
def job(request: HttpRequest, pk: int) -> Job:
    """The status and progress of a job of any kind."""
    return load(request.user, Job, pk)


@router.post("/jobs/{int:pk}/stop", response=JobOut)
def stop(request: HttpRequest, pk: int) -> Job:
    """Stop or cancel a job of any kind, by its own id."""
    return queues.stop(request.user, pk)


@router.post("/jobs/{int:pk}/move", response={204: None})
def move(request: HttpRequest, pk: int, body: MoveIn) -> Any:
    queues.move(request.user, pk, body)
    return DONE


@router.post("/rigs/{int:pk}/arm", response=LaserOut)
def arm(request: HttpRequest, pk: int, body: ArmIn) -> Any:
    actions.arm(request.user, pk, body)
    return next(state for state in lasers(request) if state["rig_id"] == pk)


@router.post("/rigs/{int:pk}/disarm", response={204: None})
def disarm(request: HttpRequest, pk: int) -> Any:
    actions.disarm(request.user, pk)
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
