"""Making and changing scenes, objects and recordings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

from pydantic import Field

from tracking.engine import InputError, Mesh
from tracking.engine.objects.surfels import Surfels
from tracking.formats.scenes import any_scene_from_table, parse_any_scene, scene_table, scene_text
from tracking.models import Recording, Scene, TrackedObject

from .access import chosen, editable, project_of
from .filing import OwnedIn, describe
from .moving import save_and_move
from .sharing import save_shared
from .validation import Id, InvalidError, Upload, fill

SHAPING = (
    "units",
    "up",
    "width",
    "centred",
    "uniform",
    "surfel_count",
)  # a change to one reads the object's file again


class SceneIn(OwnedIn):
    table: dict[str, Any] | None = Field(None, description="As in scene.toml")


class ObjectIn(OwnedIn):
    units: Literal["m", "cm", "mm", "in"] | None = Field(None, description="Of the file")
    up: Literal["x", "y", "z"] | None = Field(None, description="The file's upward axis")
    width: float | None = Field(None, description="Of a PNG or SVG silhouette, in metres")
    surfel_count: int | None = None
    centred: bool | None = None
    uniform: bool | None = Field(None, description="Ignore the file's colours, and give it one albedo")
    gloss: float | None = None
    roughness: float | None = None


class RecordingIn(OwnedIn):
    rate: float | None = Field(None, description="Frames a second, or a camera's pairs")
    simulated: bool | None = None


class UploadIn(RecordingIn):
    frames: Literal["pairs", "difference"] | None = None


class RecordingChange(RecordingIn):
    scene: Id | None = None


class Preview(NamedTuple):
    unsaved: TrackedObject
    file_name: str
    mesh: Mesh
    surfels: Surfels


def save_scene(user: Any, pk: int | None, order: SceneIn) -> Scene:
    scene = editable(user, Scene, pk)
    if order.table not in (None, scene.table):  # by way of its text, so that it meets all the checks of a file
        sensor = scene.sensor
        scene.table = scene_table(parse_any_scene(scene_text(any_scene_from_table(order.table or {}))))
        if scene.pk and scene.sensor is not sensor:
            raise InputError("A scene keeps its kind of sensor, a camera or a time-resolved one: make a new scene.")
    if not scene.table:
        raise InvalidError("table", "This field is required.")
    describe(user, scene, order)
    save_shared(user, scene)
    return scene


def save_object(user: Any, pk: int | None, order: ObjectIn, upload: Upload | None = None) -> TrackedObject:
    thing = editable(user, TrackedObject, pk)
    before = [getattr(thing, name) for name in SHAPING]
    thing.name = thing.name or (upload.name if upload else "")
    describe(user, thing, order)
    _set_options(thing, order)
    if upload or not thing.pk or before != [getattr(thing, name) for name in SHAPING]:
        with _file_of(thing, upload) as (name, file):
            thing.set_mesh(file, name)
    save_shared(user, thing)
    return thing


def preview_object(user: Any, pk: int | None, order: ObjectIn, upload: Upload | None) -> Preview:
    """What saving would give. Nothing is stored."""
    _set_options(thing := editable(user, TrackedObject, pk), order)
    with _file_of(thing, upload) as (name, file):
        return Preview(thing, name, *thing.shaped(file, name)[1:])


def upload_recording(user: Any, order: UploadIn, uploads: Sequence[Upload]) -> Recording:
    """All of a recording's files, or one ZIP archive of its folder."""
    recording = editable(user, Recording)
    recording.name = uploads[0].name
    _describe_recording(user, recording, order)
    recording.import_files(uploads)
    return recording


def change_recording(user: Any, pk: int, order: RecordingChange) -> Recording:
    _describe_recording(user, recording := editable(user, Recording, pk), order)
    if order.has("scene"):
        scene = chosen(user, Scene, "scene", order.scene, recording.scene_id)
        if scene.sensor is not recording.sensor:
            raise InvalidError("scene", f"{scene} is of another kind of sensor than this recording.")
        if scene != recording.scene:
            project_of(user, Recording.objects.get(pk=pk), scene)
        recording.scene = scene
    save_and_move(user, recording)
    return recording


def check_recording(user: Any, pk: int) -> Recording:
    (recording := editable(user, Recording, pk)).check_again()
    return recording


def _set_options(thing: TrackedObject, order: ObjectIn) -> None:
    kept = {"units": order.units or thing.units, "up": order.up or thing.up}
    fill(thing, order.given(*SHAPING, "gloss", "roughness") | kept)
    thing.up_is_stated |= bool(order.up)


@contextmanager
def _file_of(thing: TrackedObject, upload: Upload | None) -> Iterator[Upload]:
    """The uploaded one, or else the stored one."""
    if upload:
        yield upload
    elif thing.pk:
        with thing.mesh_file.open() as file:
            yield Upload(thing.mesh_name, file)
    else:
        raise InvalidError("mesh", "This field is required.", "File")


def _describe_recording(user: Any, recording: Recording, order: RecordingIn) -> None:
    describe(user, recording, order)
    if order.rate is not None and order.rate <= 0:
        raise InvalidError("rate", "It must be above 0.", "Frames or pairs a second")
    fill(recording, order.given("frames", "rate", "simulated"))
