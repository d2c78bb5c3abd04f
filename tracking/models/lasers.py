"""Whether a rig's laser may fire, what it is known to be doing, and the audit log of both."""

import logging
from datetime import timedelta
from typing import Any, Self

from django.conf import settings
from django.db import models, transaction
from django.db.models import QuerySet
from django.db.models.functions import Now
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils import timezone

from .rigs import Rig

LONGEST_ARMING = timedelta(hours=8)

logger = logging.getLogger("nlos.laser")


class LaserEvent(models.Model):
    """Rows are only ever added. They hold names as text, so that they outlive what they name."""

    class Kind(models.TextChoices):
        ARMED = "armed"
        DISARMED = "disarmed"
        FIRING = "firing"
        OFF = "off"
        UNCONFIRMED = "unconfirmed", "Off, unconfirmed"
        UNKNOWN = "unknown"
        FAULT = "fault"
        EMERGENCY = "emergency", "Emergency stop"

    time = models.DateTimeField(db_default=Now())
    rig = models.ForeignKey(Rig, models.SET_NULL, null=True, related_name="events")
    rig_name = models.CharField(max_length=120)
    kind = models.CharField(max_length=20, choices=Kind)
    person = models.CharField(max_length=150, blank=True)
    detail = models.TextField(blank=True)

    class Meta:
        ordering = ("-pk",)

    def __str__(self) -> str:
        return " ".join(filter(None, [f"{self.rig_name}:", self.kind, self.person and f"({self.person})", self.detail]))


class LaserControl(models.Model):
    """It has a table of its own, so that saving a rig's form can never bring an old arming back."""

    class State(models.TextChoices):
        OFF = "off"  # as the device last confirmed
        UNCONFIRMED = "unconfirmed"  # it was switched off, and is of a kind that gives no feedback
        FIRING = "firing"
        UNKNOWN = "unknown"

    rig = models.OneToOneField(Rig, models.CASCADE, primary_key=True, related_name="control")
    state = models.CharField(max_length=20, choices=State, default=State.UNKNOWN)
    armed_until = models.DateTimeField(null=True)
    armed_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    fault = models.TextField(blank=True)  # it stays until someone arms the rig
    distrusted = models.BooleanField(
        default=False
    )  # until then too: it may have been lit while it said that it was off

    def __str__(self) -> str:
        return f"The laser of {self.rig}"

    @property
    def row(self) -> QuerySet[Self]:
        return type(self).objects.filter(pk=self.pk)

    @property
    def is_armed(self) -> bool:
        return bool(self.armed_until and self.armed_until > timezone.now())

    @property
    def is_confirmed_off(self) -> bool:
        return self.state == self.State.OFF and self.rig.sensor.has_laser

    @property
    def may_be_lit(self) -> bool:
        """More than unknown, as a new rig is: it has been on, and has not been switched off since."""
        switches = [LaserEvent.Kind.FIRING, LaserEvent.Kind.OFF, LaserEvent.Kind.UNCONFIRMED]
        last = self.rig.events.filter(kind__in=switches).first()
        return self.distrusted or bool(last and last.kind == LaserEvent.Kind.FIRING)

    def refusal(self) -> str:
        """Why it may not fire at this moment, by the database's clock. Empty if it may."""
        if fault := self.row.values_list("fault", flat=True).get():
            return f"{self.rig} has a fault, which stays until someone arms it. {fault}"
        if self.rig.needs_arming and not self.row.filter(armed_until__gt=Now()).exists():
            return f"{self.rig} is not armed: arm it on its page."
        return ""

    @transaction.atomic
    def arm(self, user: Any, duration: timedelta) -> None:
        duration = min(duration, LONGEST_ARMING)
        until = Now() + duration if self.rig.needs_arming else None
        self.row.update(armed_until=until, armed_by=user, fault="", distrusted=False)
        self.log(LaserEvent.Kind.ARMED, f"For {duration.total_seconds() / 60:g} minutes." if until else "", user)

    @transaction.atomic
    def disarm(self, reason: str, user: Any = None) -> None:
        if self.row.filter(armed_until__isnull=False).update(armed_until=None):
            self.log(LaserEvent.Kind.DISARMED, reason, user)
        self._stop_firing_jobs(reason)

    @transaction.atomic
    def trip(self, fault: str, gravest: bool = False) -> None:
        """Disarm, and latch the fault. The first one stays, unless this is the `gravest`: a laser that is on."""
        replaceable = self.row.exclude(fault=fault) if gravest else self.row.filter(fault="")
        if replaceable.update(fault=fault, armed_until=None):
            self.log(LaserEvent.Kind.FAULT, fault)
        self._stop_firing_jobs(fault)

    @transaction.atomic
    def record(self, state: str, detail: str, user: Any = None) -> None:
        if self.row.exclude(state=state).update(state=state):
            self.log(state, detail, user)

    def log(self, kind: str, detail: str = "", user: Any = None) -> None:
        event = LaserEvent(rig=self.rig, rig_name=self.rig.name, kind=kind, person=str(user or ""), detail=detail)
        logger.info("%s%s", "(simulated) " * self.rig.is_simulated, event)
        event.save()

    @classmethod
    def expire(cls) -> None:
        """Put lapsed armings into the log. They forbid firing without this."""
        lapsed = cls.objects.filter(armed_until__lte=Now())
        for control in lapsed.select_related("rig"):
            if lapsed.filter(pk=control.pk).update(armed_until=None):
                control.log(LaserEvent.Kind.DISARMED, f"The arming ran out at {control.armed_until:%H:%M:%S} UTC.")

    def _stop_firing_jobs(self, reason: str) -> None:
        self.rig.jobs.filter(status="running", fires=True, stop_requested=False).update(
            stop_requested=True, message=reason
        )


@receiver(post_save, sender=Rig)
def _give_control(instance: Rig, created: bool, raw: bool, **_: Any) -> None:
    if created and not raw:
        known = LaserControl.State.UNKNOWN if instance.has_devices and instance.needs_arming else LaserControl.State.OFF
        LaserControl.objects.create(rig=instance, state=known)
