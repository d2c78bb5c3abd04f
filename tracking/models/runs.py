import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from django.core.files.storage import default_storage
from django.db import models, transaction

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.formats.poses import TRUE, Row, true_columns
from tracking.formats.stored import read_truth_table
from tracking.formats.text import reading

from .experiments import Experiment
from .jobs import Job
from .recordings import Recording
from .rigs import Rig
from .scenes import Scene

PAGE = 1000  # pairs that are read at once
LONG = 10_000  # pairs. Work on all of a longer run's poses is left to a worker.
MOST_TAGS, LONGEST_TAG = 20, 40
# Up to release 0.3, a run was named with its count among those of its source. A user may number one too.
NUMBER = re.compile(r",? *\b(run|analysis) \d+\b", re.IGNORECASE)


class Run(Job):
    page, task = "run", "tracking.track"

    experiment = models.ForeignKey(
        Experiment, models.SET_NULL, null=True, blank=True, related_name="runs", help_text="The group that it is in."
    )
    # The run whose raw frames this one analyses again.
    parent = models.ForeignKey("self", models.PROTECT, null=True, editable=False, related_name="reanalyses")
    settings = models.JSONField(default=dict, editable=False)
    camera = models.JSONField(default=dict, editable=False)  # what a rig's sensor read back
    backend_note = models.TextField(blank=True, editable=False)
    pairs = models.PositiveIntegerField(default=0, editable=False)  # how many have their poses stored
    raw_pairs = models.PositiveIntegerField(default=0, editable=False)  # how many have their frames stored
    raw_bytes = models.PositiveBigIntegerField(default=0, editable=False)
    summary = models.JSONField(default=dict, editable=False)
    # The learned room that it was tracked in, if any, and the engine's report on that with the room's `origin`.
    room_file = models.FileField(blank=True, editable=False)
    room_report = models.JSONField(default=dict, editable=False)
    # Ground truth that was attached afterwards. It takes the place of any that came with the frames.
    truth_file = models.FileField(blank=True, editable=False)
    truth_name = models.CharField(max_length=255, blank=True, editable=False)
    # What that replaced, oldest first, so that it can be taken back. Each has its `file`, `name` and `warnings`.
    earlier_truths = models.JSONField(default=list, editable=False)
    doomed = models.BooleanField(default=False, editable=False)  # its deletion has begun

    def __str__(self) -> str:
        """With one number: the one in its name, or else its id."""
        return self.name if not self.pk or NUMBER.search(self.name) else f"{self.name}, run {self.pk}"

    @property
    def unnumbered_name(self) -> str:
        return NUMBER.sub("", self.name).strip(", ") or self.name

    @property
    def is_long(self) -> bool:
        return self.pairs > LONG

    @property
    def ok_share(self) -> float | None:
        statuses = self.summary.get("statuses")
        return statuses.get("ok", 0) / sum(statuses.values()) if statuses else None

    @property
    def object_names(self) -> list[str]:
        return [own.name for own in self.inputs.objects] or ["Unknown object"]

    @property
    def tag_names(self) -> list[str]:
        return [tag.name for tag in self.tags.all()]

    @property
    def folder(self) -> str:
        return f"runs/{self.pk}"

    @property
    def source(self) -> Any:
        return self.parent or super().source

    @property
    def frames_source(self) -> Any:
        """The recording or the run that holds its frames, or None if they were not kept."""
        return self.recording or self.parent or (self if self.raw_pairs else None)

    @property
    def truth_table(self) -> Array:
        return _truth_table(self.truth_file.name)

    def as_it_was(self) -> Rig | Recording:
        """Its source as it stood for its frames, to check a calibration against. Never save it."""
        scene = Scene(table=self.inputs.scene)
        if self.recording:
            return Recording(pk=self.recording.pk, name=self.name, scene=scene, contents=self.recording.contents)
        holder = self.parent or self
        assert holder.inputs.rig
        then = holder.inputs.rig.model_dump(include={"driver", "sensor_kind", "options", "exposure_ms"})
        return Rig(name=self.name, scene=scene, image_shape=holder.camera["shape"], **then)

    @transaction.atomic
    def set_tags(self, names: Iterable[str]) -> None:
        wanted = tidy_tags(names)
        self.tags.all().delete()
        Tag.objects.bulk_create(Tag(run=self, name=name) for name in wanted)

    def state(self) -> dict[str, Any]:
        chosen = {name: self.settings[name] for name in ("backend", "background")}
        chosen["motion_prior"] = self.settings.get("motion_prior", "off")  # older runs had none
        own = {name: getattr(self, name) for name in ("pairs", "raw_pairs", "raw_bytes", "summary", "backend_note")}
        own |= {"has_frames": bool(self.recording_id or self.parent_id or self.raw_pairs), "room": self.room_report}
        return super().state() | chosen | own

    def rows(self, first: int, count: int = PAGE, step: int = 1) -> list[Row]:
        """Those of `count` frames, `step` apart."""
        end = first + count * step
        frames = {"frame__gte": first, "frame__lt": end} if step == 1 else {"frame__in": range(first, end, step)}
        poses = self.poses.filter(**frames).order_by("frame", "object")
        rows = [values.pop("details") | values for values in poses.values(*Pose.COLUMNS, "details")]
        return with_truth(rows, self.truth_table) if self.truth_file else rows

    def pages(self) -> Iterator[list[Row]]:
        return (self.rows(first, min(PAGE, self.pairs - first)) for first in range(0, self.pairs, PAGE))


class Tag(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="tags")
    name = models.CharField(max_length=LONGEST_TAG, db_index=True)

    class Meta:
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name


class FrameChunk(models.Model):
    """A file with about half a second of a run's raw frames. The row is made only once the file is whole."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="chunks", db_index=False)
    first = models.PositiveIntegerField()
    file = models.FileField()

    class Meta:
        ordering = ("first",)
        constraints = (models.UniqueConstraint(fields=["run", "first"], name="one_chunk_a_frame"),)

    def __str__(self) -> str:
        return f"Frames from {self.first}"


class Pose(models.Model):
    """A row of the pose table. The columns that have no field are in `details`."""

    COLUMNS = ("frame", "object", "status", "time", "x", "y", "z", "rx", "ry", "rz")

    run = models.ForeignKey(Run, models.CASCADE, related_name="poses", db_index=False)
    frame = models.PositiveIntegerField()
    object = models.PositiveSmallIntegerField()
    status = models.CharField(max_length=12)
    time = models.FloatField(null=True)
    x = models.FloatField(null=True)
    y = models.FloatField(null=True)
    z = models.FloatField(null=True)
    rx = models.FloatField(null=True)
    ry = models.FloatField(null=True)
    rz = models.FloatField(null=True)
    details = models.JSONField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["run", "frame", "object"], name="one_pose_a_frame"),)

    def __str__(self) -> str:
        return f"Frame {self.frame}, object {self.object}"

    @classmethod
    def from_row(cls, run: Run, row: Row) -> "Pose":
        details = dict(row)
        return cls(run_id=run.pk, **{name: details.pop(name, None) for name in cls.COLUMNS}, details=details)


class Preview(models.Model):
    """The measured, rendered and residual images of some of a run's frames, for its replay."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="previews", db_index=False)
    frame = models.PositiveIntegerField()
    images = models.JSONField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["run", "frame"], name="one_preview_a_frame"),)

    def __str__(self) -> str:
        return f"Frame {self.frame}"


def tidy_tags(names: Iterable[str]) -> list[str]:
    tags = sorted({" ".join(name.lower().split()) for name in names} - {""})
    if len(tags) > MOST_TAGS or any(len(tag) > LONGEST_TAG or "," in tag or not tag.isprintable() for tag in tags):
        raise InputError(f"A run has up to {MOST_TAGS} tags, each of up to {LONGEST_TAG} characters and with no comma.")
    return tags


def with_truth(rows: list[Row], table: Array) -> list[Row]:
    """`table` is [frame, object, 6], with NaN where the truth is not known."""
    for row in rows:
        for name in TRUE:
            row.pop(name, None)
        if row["frame"] < len(table) and not np.isnan((pose := table[row["frame"], row["object"]])[0]):
            row.update(true_columns(pose))
    return rows


@lru_cache(maxsize=4)  # the name holds a hash of the content
def _truth_table(name: str) -> Array:
    with reading("The attached truth"), default_storage.open(name) as file:
        return read_truth_table(file)
