"""Scenes, objects and recordings."""

from typing import Any, Literal

from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpRequest
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from tracking.actions.access import load
from tracking.formats.scenes import scene_from_table, scene_text
from tracking.models import Recording, Scene, TrackedObject
from tracking.views.forms.library import ObjectForm, RecordingForm, UploadForm
from tracking.views.forms.scenes import SceneForm

from .common import Id, OwnedIn, OwnedOut, Search, found, through_form

router = Router(tags=["Scenes, objects and recordings"])


class SceneIn(OwnedIn):
    table: dict[str, Any] | None = Field(None, description="As in scene.toml")

    def as_form(self) -> tuple[dict[str, Any], dict[str, Any]]:
        text = scene_text(scene_from_table(self.table)) if self.table is not None else ""
        return self.given(), {"file": SimpleUploadedFile("table", text.encode())} if text else {}


class SceneOut(OwnedOut):
    table: dict[str, Any]


class ObjectIn(OwnedIn):
    units: Literal["m", "cm", "mm", "in"] | None = Field(None, description="Of the file")
    up: Literal["x", "y", "z"] | None = Field(None, description="The file's upward axis")
    width: float | None = Field(None, description="Of a PNG or SVG silhouette, in metres")
    surfel_count: int | None = None
    centred: bool | None = None
    gloss: float | None = None
    roughness: float | None = None


class ObjectOut(OwnedOut):
    mesh_name: str
    units: str
    up: str
    width: float | None
    repairs: list[str]
    warnings: list[str]
    surfel_count: int
    centred: bool
    gloss: float
    roughness: float


class RecordingIn(OwnedIn):
    rate: float | None = Field(None, description="Pairs a second")
    simulated: bool | None = None


class UploadIn(RecordingIn):
    frames: Literal["pairs", "difference"] | None = None


class RecordingChange(RecordingIn):
    scene: Id | None = None


class Contents(Schema):
    pairs: int
    shape: list[int]
    stacks: list[str]
    truth: int
    objects: list[int]
    warnings: list[str]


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
    return found(request, Scene, search)


@router.post("/scenes", response={201: SceneOut})
def make_scene(request: HttpRequest, body: SceneIn) -> Any:
    return Status(201, through_form(request, SceneForm, *body.as_form()))


@router.get("/scenes/{int:pk}", response=SceneOut)
def scene(request: HttpRequest, pk: int) -> Scene:
    return load(request.user, Scene, pk)


@router.patch("/scenes/{int:pk}", response=SceneOut)
def change_scene(request: HttpRequest, pk: int, body: SceneIn) -> Scene:
    return through_form(request, SceneForm, *body.as_form(), pk=pk)


@router.get("/objects", response=list[ObjectOut])
@paginate
def objects(request: HttpRequest, search: Query[Search]) -> Any:
    return found(request, TrackedObject, search)


@router.post("/objects", response={201: ObjectOut})
def upload_object(request: HttpRequest, body: Form[ObjectIn], mesh: File[UploadedFile]) -> Any:
    return Status(201, through_form(request, ObjectForm, {"name": mesh.name} | body.given(), request.FILES))


@router.get("/objects/{int:pk}", response=ObjectOut)
def tracked_object(request: HttpRequest, pk: int) -> TrackedObject:
    return load(request.user, TrackedObject, pk)


@router.patch("/objects/{int:pk}", response=ObjectOut)
def change_object(request: HttpRequest, pk: int, body: ObjectIn) -> TrackedObject:
    return through_form(request, ObjectForm, body.given(), pk=pk)


@router.get("/recordings", response=list[RecordingOut])
@paginate
def recordings(request: HttpRequest, search: Query[Search]) -> Any:
    return found(request, Recording, search)


@router.post("/recordings", response={201: RecordingOut})
def upload_recording(request: HttpRequest, body: Form[UploadIn], uploads: File[list[UploadedFile]]) -> Any:
    """All of a recording's files, or one ZIP archive of its folder."""
    return Status(201, through_form(request, UploadForm, {"name": uploads[0].name} | body.given(), request.FILES))


@router.get("/recordings/{int:pk}", response=RecordingOut)
def recording(request: HttpRequest, pk: int) -> Recording:
    return load(request.user, Recording, pk)


@router.patch("/recordings/{int:pk}", response=RecordingOut)
def change_recording(request: HttpRequest, pk: int, body: RecordingChange) -> Recording:
    return through_form(request, RecordingForm, body.given(), pk=pk)
