from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from .rigs import Rig


class Reservation(models.Model):
    """While it lasts, other people's jobs on the rig wait."""

    rig = models.OneToOneField(Rig, models.CASCADE, primary_key=True, related_name="+")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    note = models.CharField(max_length=200, help_text="What you are doing, for those who wait.")
    until = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.user} has reserved {self.rig} until {self.until:%Y-%m-%d %H:%M} UTC: {self.note}"

    @classmethod
    def of(cls, rig: Rig) -> "Reservation | None":
        return cls.objects.filter(rig=rig, until__gt=Now()).select_related("user", "rig").first()
