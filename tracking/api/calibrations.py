"""Calibrations, and the guide's steps."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from ninja import File, Form, Query, Router, Status, UploadedFile
from ninja.pagination import paginate

from tracking import downloads
from tracking.actions import calibrations as actions
from tracking.actions import filing, mounts, pixels, rooms, shots, walls
from tracking.actions.access import load
from tracking.actions.calibrations import BackgroundIn, ReferencesIn
from tracking.actions.filing import OwnedIn
from tracking.actions.mounts import VolumeIn
from tracking.actions.pixels import MaskIn
from tracking.actions.rooms import WalkIn
from tracking.actions.search import CalibrationSearch, find
from tracking.actions.shots import ShotIn
from tracking.actions.validation import Upload
from tracking.actions.walls import SpotIn, WallIn
from tracking.models import Calibration, Shot

from .common import JobOut
from .library import SceneOut

router = Router(tags=["Calibrations"])


class CalibrationOut(JobOut):
    kind: str
    version: int | None
    report: dict[str, Any]


class ShotOut(JobOut):
    kind: str
    report: dict[str, Any]


@router.get("/calibrations", response=list[CalibrationOut])
@paginate
def calibrations(request: HttpRequest, search: Query[CalibrationSearch]) -> Any:
    return find(request.user, Calibration, search)


@router.post("/calibrations/background", response={201: CalibrationOut})
def capture_background(request: HttpRequest, body: BackgroundIn) -> Any:
    return Status(201, actions.capture_background(request.user, body))


@router.post("/calibrations/references", response={201: CalibrationOut})
def learn_references(request: HttpRequest, body: ReferencesIn) -> Any:
    return Status(201, actions.learn_references(request.user, body))


@router.post("/calibrations/room", response={201: CalibrationOut})
def start_walk(request: HttpRequest, body: WalkIn) -> Any:
    """The laser fires while the object is carried about. Meanwhile `report.walk` shows where it has been."""
    return Status(201, rooms.start_walk(request.user, body))


@router.get("/calibrations/{int:pk}/room.npz")
def room_file(request: HttpRequest, pk: int) -> HttpResponse:
    return downloads.room_file(request.user, pk)


@router.post("/calibrations/pixels", response={201: CalibrationOut})
def upload_pixels(
    request: HttpRequest,
    body: Form[OwnedIn],
    flat: File[UploadedFile | None] = None,
    dark: File[UploadedFile | None] = None,
    mask: File[UploadedFile | None] = None,
) -> Any:
    uploads = {kind: Upload.of(own) for kind, own in (("flat", flat), ("dark", dark), ("mask", mask)) if own}
    return Status(201, pixels.upload_pixels(request.user, body, uploads))


@router.get("/calibrations/{int:pk}", response=CalibrationOut)
def calibration(request: HttpRequest, pk: int) -> Calibration:
    return load(request.user, Calibration, pk)


@router.patch("/calibrations/{int:pk}", response=CalibrationOut)
def rename_calibration(request: HttpRequest, pk: int, body: OwnedIn) -> Calibration:
    return filing.refile(request.user, Calibration, pk, body)


@router.post("/rigs/{int:pk}/shots", response={201: ShotOut})
def take_shot(request: HttpRequest, pk: int, body: ShotIn) -> Any:
    return Status(201, shots.take_shot(request.user, pk, body))


@router.get("/shots/{int:pk}", response=ShotOut)
def shot(request: HttpRequest, pk: int) -> Shot:
    """A live view ends once nobody has asked for it for 20 s, or one that fires once its user has not for 10 s."""
    return load(request.user, Shot, pk).watch(request.user)


@router.get("/shots/{int:pk}/picture.png")
def shot_picture(request: HttpRequest, pk: int) -> HttpResponse:
    return downloads.shot_picture(request.user, pk)


@router.post("/shots/{int:pk}/wall", response={201: CalibrationOut})
def fit_wall(request: HttpRequest, pk: int, body: WallIn) -> Any:
    return Status(201, walls.measure_wall(request.user, pk, body))


@router.post("/shots/{int:pk}/scene", response={201: SceneOut})
def adopt_mount(request: HttpRequest, pk: int, body: VolumeIn) -> Any:
    """Give a time-resolved sensor's rig a new scene, from a shot of the kind `sides`."""
    return Status(201, mounts.adopt_mount(request.user, pk, body))


@router.post("/calibrations/{int:pk}/scene", response={201: SceneOut})
def adopt_scene(request: HttpRequest, pk: int, body: SpotIn) -> Any:
    """Give a wall calibration's rig a new scene."""
    return Status(201, walls.adopt_scene(request.user, pk, body))


@router.post("/rigs/{int:pk}/pixels", response={201: CalibrationOut})
def save_pixels(request: HttpRequest, pk: int, body: MaskIn) -> Any:
    """From the rig's newest dark, flat and sweep shots."""
    return Status(201, pixels.save_pixels(request.user, pk, body))
