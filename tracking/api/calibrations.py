"""Calibrations, and the guide's steps."""

from typing import Annotated, Any, Literal

import numpy as np
from django.http import HttpRequest, HttpResponse
from ninja import Field, File, Form, Query, Router, Status, UploadedFile
from ninja.pagination import paginate

from tracking.actions import drafts, guide
from tracking.actions.access import load
from tracking.engine import Box, InputError
from tracking.formats.charuco import Placement
from tracking.models import Calibration, Rig, Role, Shot
from tracking.models.inputs import Stroke
from tracking.views import guide as pages
from tracking.views.forms.guide import MOST_POINTS
from tracking.views.forms.jobs import BackgroundForm, CalibrationNotesForm, PixelsForm, ReferenceForm
from tracking.views.jobs import start

from .common import Id, In, JobOut, JobSearch, NamedIn, OwnedIn, found, through_form
from .library import SceneOut
from .runs import Objects, object_values

router = Router(tags=["Calibrations"])
Point = tuple[float, float, float]


class CalibrationOut(JobOut):
    kind: str
    version: int | None
    report: dict[str, Any]


class CalibrationSearch(JobSearch):
    kind: str | None = None


class BackgroundIn(NamedIn):
    rig: Id
    pairs: int = drafts.BACKGROUND_PAIRS


class ReferencesIn(NamedIn):
    recording: Id
    objects: Objects
    dof: Literal[3, 6] = 3


class ShotIn(In):
    kind: Shot.Kind
    laser: bool = Field(False, description="For a live view: fire the laser")
    board: bool = Field(False, description="For a simulated wall: hang a board in place of marks")


class ShotOut(JobOut):
    kind: str
    report: dict[str, Any]


class BoardIn(In):
    x: float
    z: float
    square: float = Field(gt=0, description="In metres")


class WallIn(In):
    """Give the points or the board."""

    points: Annotated[list[tuple[float, float, float, float]], Field(max_length=MOST_POINTS)] = Field(
        [], description="Each is column, row, x, z. Pixels count from the image's outer top left corner."
    )
    board: BoardIn | None = None


class SpotIn(In):
    spot: tuple[float, float] = Field(description="x and z")
    volume: tuple[Point, Point]
    room: tuple[Point, Point] | None = None


class MaskIn(In):
    strokes: list[Stroke] = []


@router.get("/calibrations", response=list[CalibrationOut])
@paginate
def calibrations(request: HttpRequest, search: Query[CalibrationSearch]) -> Any:
    return found(request, Calibration, search)


@router.post("/calibrations/background", response={201: CalibrationOut})
def capture_background(request: HttpRequest, body: BackgroundIn) -> Any:
    return Status(201, through_form(request, BackgroundForm, body.given() | {"source": body.rig}))


@router.post("/calibrations/references", response={201: CalibrationOut})
def learn_references(request: HttpRequest, body: ReferencesIn) -> Any:
    values = body.given() | object_values(body.objects) | {"source": body.recording}
    return Status(201, through_form(request, ReferenceForm, values))


@router.post("/calibrations/pixels", response={201: CalibrationOut})
def upload_pixels(
    request: HttpRequest,
    body: Form[OwnedIn],
    flat: File[UploadedFile | None] = None,
    dark: File[UploadedFile | None] = None,
    mask: File[UploadedFile | None] = None,
) -> Any:
    return Status(201, through_form(request, PixelsForm, body.given(), {"flat": flat, "dark": dark, "mask": mask}))


@router.get("/calibrations/{int:pk}", response=CalibrationOut)
def calibration(request: HttpRequest, pk: int) -> Calibration:
    return load(request.user, Calibration, pk)


@router.patch("/calibrations/{int:pk}", response=CalibrationOut)
def rename_calibration(request: HttpRequest, pk: int, body: NamedIn) -> Calibration:
    return through_form(request, CalibrationNotesForm, body.given(), pk=pk)


@router.post("/rigs/{int:pk}/shots", response={201: ShotOut})
def take_shot(request: HttpRequest, pk: int, body: ShotIn) -> Any:
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    return Status(201, start(request, guide.next_shot(rig, body.kind, body.laser, body.board)))


@router.get("/shots/{int:pk}", response=ShotOut)
def shot(request: HttpRequest, pk: int) -> Shot:
    """A live view ends once nobody has asked for it for 20 s."""
    return load(request.user, Shot, pk).watch()


@router.get("/shots/{int:pk}/picture.png")
def shot_picture(request: HttpRequest, pk: int) -> HttpResponse:
    return pages.picture(request, pk)


@router.post("/shots/{int:pk}/wall", response={201: CalibrationOut})
def fit_wall(request: HttpRequest, pk: int, body: WallIn) -> Any:
    own, points = load(request.user, Shot, pk, Role.OPERATOR), np.reshape(body.points, (-1, 4))
    if not own.file:
        raise InputError(f"{own} has no picture.")
    if body.board:
        return Status(201, guide.wall_from_board(own, Placement(**body.board.given()), request.user))
    return Status(201, guide.wall_from_points(own, points[:, :2], points[:, 2:], request.user))


@router.post("/calibrations/{int:pk}/scene", response={201: SceneOut})
def adopt_scene(request: HttpRequest, pk: int, body: SpotIn) -> Any:
    """Give a wall calibration's rig a new scene."""
    wall = load(request.user, Calibration, pk, Role.OPERATOR)
    if wall.kind != Calibration.Kind.WALL:
        raise InputError(f"{wall} is not a wall's geometry.")
    volume, room = Box(*body.volume, "volume"), Box(*body.room, "room") if body.room else None
    return Status(201, guide.adopt_scene(wall, np.array(body.spot), volume, room, request.user))


@router.post("/rigs/{int:pk}/pixels", response={201: CalibrationOut})
def save_pixels(request: HttpRequest, pk: int, body: MaskIn) -> Any:
    """From the rig's newest dark, flat and sweep shots."""
    rig = load(request.user, Rig, pk, Role.OPERATOR)
    return Status(201, guide.pixels_from_shots(rig, body.strokes, request.user))
