"""Scenes, objects and recordings."""

from typing import Any

from django.http import HttpRequest
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from tracking.actions import library
from tracking.actions.access import load
from tracking.actions.library import ObjectIn, RecordingChange, SceneIn, UploadIn
from tracking.actions.search import Search, find
from tracking.actions.validation import Upload
from tracking.engine import InputError
from tracking.models import Recording, Scene, TrackedObject

from .common import OwnedOut, WithChanges

router = Router(tags=["Scenes, objects and recordings"])


class SceneOut(WithChanges, OwnedOut):
    table: dict[str, Any]


class ObjectOut(WithChanges, OwnedOut):
    mesh_name: str
    units: str
    up: str
    width: float | None
    repairs: list[str]
    warnings: list[str]
    surfel_count: int
    centred: bool
    uniform: bool
    gloss: float
    roughness: float


class Contents(Schema):
    pairs: int
    spots: int = Field(1, description="The laser spots that its pairs take in turn. `pairs` counts rounds of them.")
    shape: list[int]
    stacks: list[str]
    truth: int
    references: int = Field(0, description="The poses in its `reference` folder")
    objects: list[int]
    warnings: list[str]


class FileOut(Schema):
    name: str
    role: str = Field(description="Empty if it is not used")
    how: str


class FactOut(Schema):
    label: str
    text: str
    value: float | None = Field(description="The figure in the text")


class RecordingReport(Schema):
    format: int
    files: list[FileOut]
    pairing: list[FactOut]
    signal: list[FactOut]
    faults: list[str] = Field(description="What stops it from being tracked as it is")
    doubts: list[str]
    picture: dict[str, Any] | None = Field(description="Of the first frame and the background")


class RecordingOut(OwnedOut):
    scene_id: int
    frames: str
    rate: float | None
    simulated: bool
    size: int
    contents: Contents


@router.get("/scenes", response=list[SceneOut])
@paginate
def scenes(request: HttpRequest, search: Query[Search]) -> Any:
    return find(request.user, Scene, search)


@router.post("/scenes", response={201: SceneOut})
def make_scene(request: HttpRequest, body: SceneIn) -> Any:
    return Status(201, library.save_scene(request.user, None, body))


@router.get("/scenes/{int:pk}", response=SceneOut)
def scene(request: HttpRequest, pk: int) -> Scene:
    return load(request.user, Scene, pk)


@router.patch("/scenes/{int:pk}", response=SceneOut)
def change_scene(request: HttpRequest, pk: int, body: SceneIn) -> Scene:
    return library.save_scene(request.user, pk, body)


@router.get("/objects", response=list[ObjectOut])
@paginate
def objects(request: HttpRequest, search: Query[Search]) -> Any:
    return find(request.user, TrackedObject, search)


@router.post("/objects", response={201: ObjectOut})
def upload_object(request: HttpRequest, body: Form[ObjectIn], mesh: File[UploadedFile]) -> Any:
    return Status(201, library.save_object(request.user, None, body, Upload.of(mesh)))


@router.get("/objects/{int:pk}", response=ObjectOut)
def tracked_object(request: HttpRequest, pk: int) -> TrackedObject:
    return load(request.user, TrackedObject, pk)


@router.patch("/objects/{int:pk}", response=ObjectOut)
def change_object(request: HttpRequest, pk: int, body: ObjectIn) -> TrackedObject:
    return library.save_object(request.user, pk, body)


@router.get("/recordings", response=list[RecordingOut])
@paginate
def recordings(request: HttpRequest, search: Query[Search]) -> Any:
    return find(request.user, Recording, search)


@router.post("/recordings", response={201: RecordingOut})
def upload_recording(request: HttpRequest, body: Form[UploadIn], uploads: File[list[UploadedFile]]) -> Any:
    """All of a recording's files, or one ZIP archive of its folder."""
    return Status(201, library.upload_recording(request.user, body, [Upload.of(own) for own in uploads]))


@router.get("/recordings/{int:pk}", response=RecordingOut)
def recording(request: HttpRequest, pk: int) -> Recording:
    return load(request.user, Recording, pk)


@router.get("/recordings/{int:pk}/report", response=RecordingReport)
def recording_report(request: HttpRequest, pk: int) -> Any:
    """What `nlos check-recording` says of it."""
    if not (report := load(request.user, Recording, pk).report):
        raise InputError("It was uploaded before there were reports: POST to this address to check it.")
    return report


@router.post("/recordings/{int:pk}/report", response=RecordingReport)
def check_recording(request: HttpRequest, pk: int) -> Any:
    """Read its files again."""
    return library.check_recording(request.user, pk).report


@router.patch("/recordings/{int:pk}", response=RecordingOut)
def change_recording(request: HttpRequest, pk: int, body: RecordingChange) -> Recording:
    return library.change_recording(request.user, pk, body)
