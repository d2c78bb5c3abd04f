"""Who changed what others' runs depend on."""

from django.conf import settings
from django.db import models
from django.utils import timezone

from .objects import TrackedObject
from .rigs import Rig
from .scenes import Scene

Shared = Scene | TrackedObject | Rig


class Change(models.Model):
    """Of one scene, object or rig. Only what alters a result counts, so a new name does not."""

    scene = models.ForeignKey(Scene, models.CASCADE, null=True, related_name="changes")
    object = models.ForeignKey(TrackedObject, models.CASCADE, null=True, related_name="changes")
    rig = models.ForeignKey(Rig, models.CASCADE, null=True, related_name="changes")
    time = models.DateTimeField(default=timezone.now)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    what = models.TextField()
    warned = models.JSONField(default=list)  # the users whose next run has been told

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return f"{self.what}, by {self.person} on {self.time:%Y-%m-%d %H:%M} UTC"

    @property
    def person(self) -> str:
        return str(self.user or "a former user")
