import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

from django.conf import settings
from django.db import models, transaction

from tracking.formats import recordings
from tracking.formats.archives import STACKS, lay_out
from tracking.formats.meshes import MESH_TYPES
from tracking.formats.scenes import SIMULATED, scene_table
from tracking.formats.text import read_text

from .base import Named
from .objects import TrackedObject, content_name
from .scenes import Scene


class Recording(Named):
    page = "recording"

    class Frames(models.TextChoices):
        PAIRS = "pairs", "Laser on and laser off in turn"
        DIFFERENCE = "difference", "On minus off already"

    scene = models.ForeignKey(Scene, models.PROTECT, help_text="It starts as the recording's own scene.toml.")
    folder = models.CharField(max_length=100, editable=False)
    frames = models.CharField(max_length=20, choices=Frames, default=Frames.PAIRS, help_text="What the pages hold.")
    rate = models.FloatField("pairs a second", null=True, blank=True, help_text="Only the motion filter needs it.")
    simulated = models.BooleanField(default=False, help_text="Its runs are then labelled as simulated too.")
    contents = models.JSONField(default=dict, editable=False)

    def import_files(self, files: Sequence[tuple[str, IO[bytes]]]) -> None:
        """Check and store an upload, with its scene and its meshes. A refused one leaves no recording behind."""
        self.folder = f"recordings/{uuid4().hex}"
        path = Path(settings.MEDIA_ROOT, self.folder)
        path.mkdir(parents=True)
        try:
            lay_out(files, path)
            with recordings.Recording(path, self.frames) as recording:
                self.contents, table = _survey(recording), scene_table(recording.scene)
            self.simulated |= read_text(path / "scene.toml").startswith(SIMULATED)
            meshes = self._meshes_in(path)
            with transaction.atomic():
                same = next((scene for scene in Scene.objects.all() if scene.table == table), None)
                self.scene = same or Scene.objects.create(name=self.name, table=table, created_by=self.created_by)
                for mesh in meshes:
                    mesh.save()
                self.contents["objects"] = [mesh.pk for mesh in meshes]
                self.save()
        except BaseException:
            shutil.rmtree(path)
            raise

    def _meshes_in(self, folder: Path) -> list[TrackedObject]:
        meshes = []
        for path in sorted(folder.iterdir()):
            if path.suffix.lower()[1:] in MESH_TYPES and path.is_file() and not path.name.startswith("."):
                data = path.read_bytes()
                mesh = TrackedObject.objects.filter(
                    mesh_file=content_name(data, path.suffix.lower()), centred=False
                ).last()
                if mesh is None:
                    mesh = TrackedObject(name=path.stem[:120], created_by=self.created_by)
                    mesh.set_mesh(data, path.name)
                meshes.append(mesh)
        return meshes

    def snapshot(self) -> dict[str, Any]:
        return {
            "id": self.pk,
            "name": self.name,
            "folder": self.folder,
            "frames": self.frames,
            "rate": self.rate,
            "simulated": self.simulated,
        }


def open_recording(snapshot: dict[str, Any]) -> recordings.Recording:
    return recordings.Recording(Path(settings.MEDIA_ROOT, snapshot["folder"]), snapshot["frames"])


def _survey(recording: recordings.Recording) -> dict[str, Any]:
    truth = recording.truth_for_report()
    if any(frame >= len(recording) for frame, _ in truth):
        recording.warnings.append("truth.csv names frames beyond the last pair.")
    return {
        "pairs": len(recording),
        "shape": recording.shape,
        "stacks": [stem for stem in STACKS if recording.has(stem)],
        "truth": len(truth),
        "warnings": recording.warnings,
    }
