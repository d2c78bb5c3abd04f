from django.db import models

from tracking.formats.text import reading

from . import files
from .base import Owned
from .experiments import Experiment
from .inputs import PlacementSnapshot
from .jobs import Job, JobQuerySet
from .objects import TrackedObject
from .rigs import Rig
from .runs import Run


class Study(Job):
    page, task = "study", "tracking.study"

    file = models.FileField(blank=True, editable=False)  # its report

    class Meta:
        ordering = ("-pk",)
        verbose_name_plural = "studies"

    def store(self, report: bytes) -> None:
        self.file = files.put(f"studies/{self.pk}.json", report)
        self.save(update_fields=["file"])

    def report_bytes(self) -> bytes:
        with reading(f"The report of {self}"), self.file.open() as file:
            return bytes(file.read())


class Evaluation(Owned):
    """The paper's protocol on a rig: the object is held at measured poses, and a short run is recorded at each."""

    page = "evaluation"

    rig = models.ForeignKey(Rig, models.PROTECT, related_name="+", help_text="It needs a scene and a background.")
    object = models.ForeignKey(
        TrackedObject, models.PROTECT, related_name="+", help_text="The one that you will place."
    )
    dof = models.PositiveSmallIntegerField(
        "degrees of freedom",
        choices=[(3, "3: position"), (6, "6: position and rotation")],
        default=3,
        help_text="With 6 you turn the object too, and measure its angles.",
    )
    pairs = models.PositiveIntegerField("pairs at each pose", default=100, help_text="The paper has 100.")
    experiment = models.ForeignKey(Experiment, models.SET_NULL, null=True, editable=False, related_name="+")

    @property
    def runs(self) -> JobQuerySet[Run]:
        return Run.objects.filter(pk__in=self.placements.values("run"))

    def recorded(self) -> list["Placement"]:
        """Those whose run went to its end, and is not in the bin."""
        return list(self.placements.filter(run__status=Job.Status.FINISHED, run__binned=None).select_related("run"))


class Placement(models.Model):
    evaluation = models.ForeignKey(Evaluation, models.CASCADE, related_name="placements")
    run = models.OneToOneField(Run, models.CASCADE, related_name="+")

    class Meta:
        ordering = ("pk",)

    def __str__(self) -> str:
        return str(self.run)

    @property
    def pose(self) -> list[float]:
        return list(self.run.inputs.held or ())

    def snapshot(self) -> PlacementSnapshot:
        return PlacementSnapshot(run=self.run_id, pose=self.pose)
