from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

from django.db import models, transaction

from tracking.engine import InputError
from tracking.formats import limits
from tracking.formats.apart import apart
from tracking.formats.objects import DECIMATE, type_of
from tracking.formats.recordings import Recording as RecordingFolder
from tracking.formats.recordings import open_folder
from tracking.formats.recordings.report import refusal, survey
from tracking.formats.recordings.saved_runs import SavedRun, read_saved_run
from tracking.formats.recordings.uploads import lay_out
from tracking.formats.scenes import SIMULATED
from tracking.formats.text import read_bytes, read_text, reading
from tracking.progress import Through, quietly

from . import files
from .base import Owned
from .inputs import RecordingSnapshot
from .objects import TrackedObject
from .scenes import Scene
from .sensors import SensorKind

BUNDLED_TYPES = ("stl", "obj", "ply", "glb")  # a picture or a table beside the frames is seldom an object


class Recording(Owned):
    page = "recording"

    class Frames(models.TextChoices):
        PAIRS = "pairs", "Laser on and laser off in turn"
        DIFFERENCE = "difference", "On minus off already"

    scene = models.ForeignKey(Scene, models.PROTECT, help_text="It starts as the recording's own scene.toml.")
    folder = models.CharField(max_length=100, editable=False)
    size = models.PositiveBigIntegerField(default=0, editable=False)  # bytes
    frames = models.CharField(max_length=20, choices=Frames, default=Frames.PAIRS, help_text="What the pages hold.")
    rate = models.FloatField("pairs a second", null=True, blank=True, help_text="Only the motion filter needs it.")
    simulated = models.BooleanField(default=False, help_text="Its runs are then labelled as simulated too.")
    contents = models.JSONField(default=dict, editable=False)

    @property
    def is_timed(self) -> bool:
        return bool(self.rate or self.contents.get("timed"))

    @property
    def reference_count(self) -> int:
        """The poses in its own `reference` folder."""
        return self.contents.get("references", 0)

    @property
    def report(self) -> dict[str, Any] | None:
        """None if it was uploaded before there were reports, and has not been checked since."""
        found = self.contents.get("report")
        return found and found | {"picture": self.contents.get("picture")}

    @property
    def sensor(self) -> SensorKind:
        return self.scene.sensor

    @property
    def frame_word(self) -> str:
        return "round" if self.spots > 1 else self.sensor.frame_word

    @property
    def spots(self) -> int:
        """How many laser spots its pairs take in turn."""
        return self.contents.get("spots", 1)

    def import_files(self, uploads: Sequence[tuple[str, IO[bytes]]]) -> None:
        """Check and store an upload, with its scene and its meshes. A refused one leaves no recording behind."""
        self.folder = f"recordings/{uuid4().hex}"
        with files.scratch_folder() as path:
            lay_out(uploads, path, files.room_left())
            found, saved = apart(survey, path, str(self.frames)), read_saved_run(path)
            table, self.contents, self.frames = found["table"], found["contents"], found["frames"]
            self.simulated |= read_text(found["scene_file"]).startswith(SIMULATED)
            meshes = self._saved_objects(saved) if saved else self._meshes_in(path)
            self.contents["warnings"] += [warning for own in meshes for warning in own.warnings]
            try:
                self.size = files.put_folder(path, self.folder)
                self._save_with(table, meshes)
            except BaseException:
                files.delete_folder(self.folder)
                raise

    def check_again(self) -> None:
        """Read its files as this release does. One that can no longer be read keeps all that was known of it."""
        contents = dict(self.contents)
        try:
            with files.local_folder(self.folder) as path:
                contents |= apart(survey, path, str(self.frames))["contents"]
        except InputError as problem:
            contents |= {"report": {**refusal(str(problem))}, "warnings": [str(problem)]}
        meshes = TrackedObject.objects.filter(pk__in=contents["objects"], project=self.project)
        self.contents = contents | {
            "warnings": contents["warnings"] + [text for own in meshes for text in own.warnings]
        }
        self.save(update_fields=["contents"])

    def snapshot(self) -> RecordingSnapshot:
        return RecordingSnapshot(
            id=self.pk,
            name=self.name,
            folder=self.folder,
            frames=self.frames,
            rate=self.rate,
            simulated=self.simulated,
        )

    @transaction.atomic
    def _save_with(self, table: dict[str, Any], meshes: list[TrackedObject]) -> None:
        """They are its own even where another upload has equal ones, so that correcting one changes no other."""
        self.scene = Scene.objects.create(name=self.name, table=table, **self._ownership)
        for mesh in meshes:
            mesh.save()
        self.contents["objects"] = [mesh.pk for mesh in meshes]
        self.save()

    @property
    def _ownership(self) -> dict[str, Any]:
        notes = f"It came with the recording {self.name}."
        return {"project": self.project, "created_by": self.created_by, "notes": notes}

    def _meshes_in(self, folder: Path) -> list[TrackedObject]:
        meshes = []
        for path in sorted(folder.iterdir()):
            if type_of(path.name) in BUNDLED_TYPES and path.is_file():
                with reading(path.name), path.open("rb") as file:
                    data = read_bytes(file, limits.OBJECT_BYTES, DECIMATE)
                mesh = TrackedObject(name=path.stem[:120], **self._ownership)
                try:
                    mesh.set_mesh(data, path.name)
                except InputError as problem:  # an upload has no fields for a mesh's options
                    raise InputError(f"{problem} You can also leave it out, and add it as an object.") from None
                meshes.append(mesh)
        return meshes

    def _saved_objects(self, saved: SavedRun) -> list[TrackedObject]:
        objects = []
        for index, saved_object in enumerate(saved.objects):
            surface = {"gloss": saved_object.gloss, "roughness": saved_object.roughness}
            thing = TrackedObject(name=saved_object.name, **surface, **self._ownership)
            thing.set_geometry(saved.geometry_bytes(index))
            objects.append(thing)
        return objects


@contextmanager
def open_recording(snapshot: RecordingSnapshot, through: Through = quietly) -> Iterator[RecordingFolder]:
    with (
        files.local_folder(snapshot.folder) as path,
        open_folder(path, snapshot.frames, through) as recording,
    ):
        yield recording
