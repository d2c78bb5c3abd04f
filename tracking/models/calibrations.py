from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import models

from tracking.engine import Corrections, InputError
from tracking.engine.bias import References
from tracking.formats.scenes import scene_from_table
from tracking.formats.stored import calibration_bytes, read_calibration
from tracking.formats.text import reading

from .jobs import Job
from .objects import TrackedObject
from .recordings import Recording
from .rigs import Rig


class Calibration(Job):
    """Its data are written once. Only its name and notes can change."""

    page, task = "calibration", "tracking.calibrate"

    class Kind(models.TextChoices):
        BACKGROUND = "background", "Background"
        PIXELS = "pixels", "Flat, dark and mask"
        REFERENCE = "reference", "Reference poses"

    kind = models.CharField(max_length=20, choices=Kind, editable=False)
    file = models.FileField(blank=True, editable=False)
    report = models.JSONField(default=dict, editable=False)

    def store(self, data: Corrections | References, report: dict[str, Any]) -> None:
        self.file.save(f"calibrations/{self.pk}.npz", ContentFile(calibration_bytes(data)), save=False)
        self.report = report
        self.save(update_fields=["file", "report"])

    def check_fits(self, source: Rig | Recording, objects: list[TrackedObject]) -> None:
        if "scene" in self.inputs and not scene_from_table(self.inputs["scene"]).same_wall(source.scene.geometry):
            raise InputError(f"{self.name} was made with another laser spot or view than {source.name} has now.")
        if self.kind == self.Kind.REFERENCE:
            if self.recording == source:
                raise InputError(f"{self.name} was learned from this recording, whose own truth must not track it.")
            if [own["geometry"] for own in self.inputs["objects"]] != [own.geometry_file.name for own in objects]:
                raise InputError(f"{self.name} was learned for other objects, or before these were edited.")

    def snapshot(self) -> dict[str, Any]:
        return {"id": self.pk, "name": self.name, "file": self.file.name}


def calibration_of(snapshot: dict[str, Any]) -> tuple[Corrections, References | None]:
    with reading(f"The stored calibration {snapshot['name']}"), default_storage.open(snapshot["file"]) as file:
        return read_calibration(file)
