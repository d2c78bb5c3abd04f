from collections.abc import Iterable, Sequence
from math import isclose
from typing import Any

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import models, transaction
from django.utils import timezone

from tracking import __version__
from tracking.engine import Corrections, InputError, Room
from tracking.engine.frames import References
from tracking.engine.sensors.histograms.mount import Mount
from tracking.engine.wall_view import WallView
from tracking.formats.rooms import room_bytes
from tracking.formats.scenes import lens_from_table
from tracking.formats.stored import calibration_bytes, read_calibration
from tracking.formats.text import reading

from .inputs import CalibrationSnapshot, RigSnapshot
from .jobs import Job
from .objects import TrackedObject
from .projects import Project
from .recordings import Recording
from .rigs import Rig
from .scenes import Scene
from .sensors import SensorKind

VERSIONS_TRIED = 50


class Calibration(Job):
    """Its data are written once. Only its name and notes can change, and a new measurement is a new version."""

    page, task = "calibration", "tracking.calibrate"

    class Kind(models.TextChoices):
        BACKGROUND = "background", "Background"
        PIXELS = "pixels", "Flat, dark and mask"
        REFERENCE = "reference", "Reference poses"
        ROOM = "room", "Learned room"
        WALL = "wall", "Wall geometry"

    kind = models.CharField(max_length=20, choices=Kind, editable=False)
    version = models.PositiveIntegerField(null=True, editable=False)  # among the finished ones of its kind and source
    file = models.FileField(blank=True, editable=False)
    report = models.JSONField(default=dict, editable=False)

    def __str__(self) -> str:
        return f"{self.name} (v{self.version})" if self.version else self.name

    def store(self, data: Corrections | References | Room | None, report: dict[str, Any]) -> None:
        if self.version:
            raise InputError(f"{self} is finished, and a calibration is never edited.")
        if data:
            content = room_bytes(data) if isinstance(data, Room) else calibration_bytes(data)
            self.file.save(f"calibrations/{self.pk}.npz", ContentFile(content), save=False)
        with transaction.atomic():
            if self.rig:
                self.rig.control.row.select_for_update().get()  # so that two never take one number
            siblings = Calibration.objects.filter(kind=self.kind, rig=self.rig, recording=self.recording)
            self.version, self.report = (siblings.aggregate(last=models.Max("version"))["last"] or 0) + 1, report
            self.save(update_fields=["file", "report", "version"])
            self.note_on_rig(self.created_by, "made")

    def note_on_rig(self, user: Any, happened: str) -> None:
        """A rig's runs take these kinds by themselves."""
        if user and self.rig and self.version and self.kind != self.Kind.WALL:
            self.rig.changes.create(user=user, what=f"{self.get_kind_display()} v{self.version} {happened}")

    @transaction.atomic
    def save_finished(self, data: Corrections | Room | None, report: dict[str, Any]) -> None:
        """For one that needs no worker."""
        self.status, self.ended, self.software = self.Status.FINISHED, timezone.now(), __version__
        self.save()
        self.store(data, report)

    @property
    def wall_view(self) -> WallView:
        lens = self.report["lens"]
        return WallView(np.array(self.report["corners"]), lens and lens_from_table(lens))

    def is_wall_of(self, scene: Scene) -> bool:
        if "mount" in self.report:
            return Mount.from_table(self.report["mount"]).scene().same_wall(scene.geometry)
        return scene.camera_geometry.same_view(self.wall_view)

    @property
    def references(self) -> "Calibration | None":
        """The reference poses that are in it: itself, or those that joined in the learning of its room."""
        if self.kind == self.Kind.REFERENCE:
            return self
        joined = self.inputs.calibrations.get(self.Kind.REFERENCE)
        return Calibration.objects.filter(pk=joined.id or 0).first() if joined else None

    def check_fits(self, source: Rig | Recording, objects: Sequence[TrackedObject] | None = None) -> None:
        """With no word on the `objects`, it is held against the source alone."""
        shape = source.image_shape if isinstance(source, Rig) else source.contents["shape"]
        self._check_sensor(source, shape)
        if isinstance(source, Rig) and self.inputs.rig and self.kind != self.Kind.WALL:
            self._check_rig(self.inputs.rig, source)
        if self.inputs.scene and source.scene:
            if self.kind == self.Kind.PIXELS:
                same = self.inputs.camera_geometry.same_view(source.scene.camera_geometry.wall_view)
            else:
                same = self.inputs.geometry.same_wall(source.scene.geometry)
            if not same:
                parts = source.sensor.placement
                if self.inputs.spots != source.scene.spots:
                    parts = "another number of laser spots"
                raise InputError(f"{self} was made for another scene, with {parts} than {source}.")
        is_its_truth = self.recording and self.recording == source and not self.inputs.own_references
        if self.kind == self.Kind.REFERENCE and is_its_truth:
            raise InputError(f"{self} was learned from this recording, whose own truth must not track it.")
        if self.kind in (self.Kind.REFERENCE, self.Kind.ROOM) and objects is not None:
            is_learned = [own.pk for own in objects] == [self.report.get("object", 0)]
            same = [own.geometry for own in self.inputs.objects] == [own.geometry_file.name for own in objects]
            if not (same or is_learned):
                raise InputError(f"{self} was learned for other objects, or before these were edited.")

    def snapshot(self) -> CalibrationSnapshot:
        return CalibrationSnapshot(
            id=self.pk,
            name=self.name,
            version=self.version,
            file=self.file.name,
            shape=self.report.get("shape"),
        )

    def _check_sensor(self, source: Rig | Recording, shape: Sequence[int] | None) -> None:
        sensor = self.inputs.sensor
        if sensor is not source.sensor:
            raise InputError(f"{self} was made for {sensor.name}, which {source} does not have.")
        if shape:
            check_frame_size(self.snapshot(), shape, sensor)

    def _check_rig(self, then: RigSnapshot, rig: Rig) -> None:
        if not isclose(exposure := then.exposure_ms, rig.exposure_ms, rel_tol=1e-3):
            raise InputError(
                f"{self} was made for an exposure of {exposure:g} ms, but {rig} has {rig.exposure_ms:g} ms."
            )
        if self.kind == self.Kind.BACKGROUND and (changed := rig.changed_brightness(then)):
            raise InputError(f"{self} was made with another {changed[0]} than {rig} has.")


def finished_calibrations(rig: Rig, kind: str, projects: Iterable[Project | None] = ()) -> list[Calibration]:
    """Newest first. They are the whole lab's, but for rooms that one of the `projects` learned with its own objects."""
    finished = Calibration.objects.filter(rig=rig, kind=kind, status=Job.Status.FINISHED, binned=None)
    return list(finished.open_to(projects).order_by("-version")[:VERSIONS_TRIED])


def newest_fitting(
    rig: Rig, kind: str, objects: Sequence[TrackedObject] | None = None, projects: Iterable[Project | None] = ()
) -> tuple[Calibration | None, str]:
    """The rig's newest calibration that holds for it now. If it has others alone, why the newest does not."""
    why_not = ""
    for calibration in finished_calibrations(rig, kind, projects):
        try:
            calibration.check_fits(rig, objects)
        except InputError as problem:
            why_not = why_not or str(problem)
        else:
            return calibration, ""
    return None, why_not


def check_frame_size(snapshot: CalibrationSnapshot, shape: Sequence[int], sensor: SensorKind) -> None:
    if snapshot.shape and tuple(snapshot.shape) != tuple(shape):
        raise InputError(
            f"{snapshot.name} was made for {sensor.size_word} of {sensor.size_text(tuple(snapshot.shape))}, "
            f"but the frames are {sensor.size_text(tuple(shape))}."
        )


def calibration_of(snapshot: CalibrationSnapshot) -> tuple[Corrections, References | None]:
    if not snapshot.file:
        return Corrections(), None
    with reading(f"The stored calibration {snapshot.name}"), default_storage.open(snapshot.file) as file:
        return read_calibration(file)
