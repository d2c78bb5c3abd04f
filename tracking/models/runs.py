from collections.abc import Iterator
from typing import Any

from django.db import models

from tracking.formats.poses import Row

from .jobs import Job

PAGE = 1000  # pairs that are read at once


class Run(Job):
    page, task = "run", "tracking.track"

    settings = models.JSONField(default=dict, editable=False)
    backend_note = models.TextField(blank=True, editable=False)
    pairs = models.PositiveIntegerField(default=0, editable=False)  # how many have their poses stored
    summary = models.JSONField(default=dict, editable=False)

    @property
    def object_names(self) -> list[str]:
        return [own["name"] for own in self.inputs["objects"]] or ["Unknown object"]

    def state(self) -> dict[str, Any]:
        chosen = {name: self.settings[name] for name in ("backend", "background")}
        return (
            super().state() | chosen | {"pairs": self.pairs, "summary": self.summary, "backend_note": self.backend_note}
        )

    def rows(self, first: int, count: int = PAGE) -> list[Row]:
        poses = self.poses.filter(frame__gte=first, frame__lt=first + count).order_by("frame", "object")
        return [values.pop("details") | values for values in poses.values(*Pose.COLUMNS, "details")]

    def pages(self) -> Iterator[list[Row]]:
        return (self.rows(first, min(PAGE, self.pairs - first)) for first in range(0, self.pairs, PAGE))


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
