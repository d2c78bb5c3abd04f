from datetime import timedelta
from typing import Any, Self

from django.core.files.base import ContentFile
from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone

from tracking.engine.sensors.camera.pixels import Moments
from tracking.formats.stored import moments_bytes, read_moments
from tracking.formats.text import reading

from .jobs import Job
from .rigs import Rig

WATCH_NOTED = timedelta(seconds=1)
# A live view ends once it has gone unwatched for so long. A page that is left ends its firing view at once.
UNWATCHED, UNWATCHED_FIRING = timedelta(seconds=20), timedelta(seconds=10)
LOOKED_AT = 20  # of a rig's newest shots of one kind
# What the simulator's operator does for each kind of shot.
PROPS = {
    "view": "marks",
    "wall": "marks",
    "dark": "cap",
    "flat": "even",
    "sweep": "even",
    "check": "cap",
    "lag": "empty",
    "plane": "empty",
    "sides": "card",
}
# The step of the guide that takes each. The rest belong to its first.
STEPS = {"wall": "wall", "dark": "pixels", "flat": "pixels", "sweep": "pixels", "sides": "sides"}


class Shot(Job):
    """A look through a rig's sensor, for the guide. Calibrations are made from its result."""

    task = "tracking.shoot"

    class Kind(models.TextChoices):
        CHECK = "check", "Device check"
        VIEW = "view", "Live view"
        LAG = "lag", "Lag check"
        WALL = "wall", "Picture of the wall"
        DARK = "dark", "Dark frames"
        FLAT = "flat", "Flat frames"
        SWEEP = "sweep", "Linearity check"
        PLANE = "plane", "Search for the wall"
        SIDES = "sides", "Check of left and right"

    kind = models.CharField(max_length=20, choices=Kind, editable=False)
    file = models.FileField(blank=True, editable=False)
    report = models.JSONField(default=dict, editable=False)
    watched = models.DateTimeField(null=True, editable=False)  # a live view ends when nobody looks

    def get_absolute_url(self) -> str:
        route = f"guide-{STEPS[self.kind]}" if self.kind in STEPS else self.inputs.sensor.first_step
        return reverse(route, args=[self.rig_id])

    @classmethod
    def draft(cls, rig: Rig, kind: Kind, with_laser: bool = False, board: bool = False) -> Self:
        rig.sensor.require(kind in rig.sensor.shots, f"The shot “{kind.label}”", rig)
        fires = with_laser or kind == cls.Kind.LAG or not rig.sensor.has_laser  # a sensor's own light is always on
        shot = cls(name=f"{kind.label}, {rig.name}"[:120], kind=kind, fires=fires, watched=timezone.now())
        shot.take_source(rig)
        exact = kind not in (cls.Kind.VIEW, cls.Kind.SWEEP)  # the live view is where a wrong exposure is put right
        return shot.reseed().amend(prop="board" if board else PROPS[kind], exact=exact)

    @classmethod
    def newest(cls, rig: Rig, kind: str) -> "Shot | None":
        """Of the rig's present image size and, where that matters, its present exposure."""
        for shot in Shot.objects.filter(rig=rig, kind=kind, status=Job.Status.FINISHED)[:LOOKED_AT]:
            any_exposure = kind not in (cls.Kind.DARK, cls.Kind.FLAT)
            if rig.image_shape in (None, shot.report["shape"]) and (
                any_exposure or (shot.inputs.rig and shot.inputs.rig.exposure_ms == rig.exposure_ms)
            ):
                return shot
        return None

    @classmethod
    def lit_views(cls, rig: Rig) -> dict[int, "Shot"]:
        """For each spot, from 0, the newest live view that showed it. One that failed leaves its spot without."""
        newest: dict[int, Shot] = {}
        for view in Shot.objects.filter(rig=rig, kind=cls.Kind.VIEW, fires=True).exclude(report={})[:LOOKED_AT]:
            newest.setdefault(view.inputs.spot, view)
        return {spot: own for spot, own in newest.items() if own.is_as_now(rig) and own.status != Job.Status.FAILED}

    @classmethod
    def confirmed_sides(cls, rig: Rig) -> "Shot | None":
        """The newest check of left and right, if it is of the wall that was found last."""
        plane = cls.newest(rig, cls.Kind.PLANE)
        sides = cls.newest(rig, cls.Kind.SIDES)
        return sides if plane and sides and sides.inputs.shot == plane.pk else None

    def is_as_now(self, rig: Rig) -> bool:
        """Whether it was taken with the rig's present devices, or its present simulated light."""
        return bool(self.inputs.rig and self.inputs.rig.options == rig.full_options)

    def watch(self, user: Any) -> Self:
        """Only the person who lit a view keeps it firing."""
        due = Shot.objects.filter(pk=self.pk, watched__lt=Now() - WATCH_NOTED)
        if self.is_active and (not self.fires or self.created_by == user) and due.exists():
            due.update(watched=Now())
        return self

    def is_wanted(self) -> bool:
        """Whether a live view is to go on: it is watched, and no other job waits for it to end."""
        patience = UNWATCHED_FIRING if self.fires else UNWATCHED
        return Shot.objects.filter(pk=self.pk, watched__gt=Now() - patience).exists() and not self.holds_up_others()

    def store(self, report: dict[str, Any], moments: Moments | None = None) -> None:
        if moments:
            self.file.save(f"shots/{self.pk}.npz", ContentFile(moments_bytes(moments)), save=False)
        self.report = report
        self.save(update_fields=["file", "report"])

    def moments(self) -> Moments:
        with reading(self.name), self.file.open() as file:
            return read_moments(file)
