"""Who works together, and in which role."""

from typing import Any

from django.conf import settings
from django.db import models

from .base import Named


class Role(models.IntegerChoices):
    """Each can do all that those before it can."""

    VIEWER = 1
    OPERATOR = 2
    MANAGER = 3


class Project(Named):
    page = "project"

    class Meta(Named.Meta):
        ordering = ("pk",)

    def set_member(self, user: Any, role: int | None) -> None:
        if role is None:
            self.memberships.filter(user=user).delete()
        else:
            self.memberships.update_or_create(user=user, defaults={"role": role})


class Membership(models.Model):
    project = models.ForeignKey(Project, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    role = models.PositiveSmallIntegerField(choices=Role)

    class Meta:
        ordering = ("-role", "pk")
        constraints = (models.UniqueConstraint(fields=["project", "user"], name="one_role_a_project"),)

    def __str__(self) -> str:
        return f"{self.user} in {self.project}"
