"""What every stored thing has."""

from typing import ClassVar

from django.conf import settings
from django.db import models
from django.urls import reverse


class Named(models.Model):
    page: ClassVar[str]  # the name of the URL that shows it

    name = models.CharField(max_length=120)
    notes = models.TextField(blank=True, max_length=10_000)
    created = models.DateTimeField(auto_now_add=True)
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, editable=False, related_name="+"
    )

    class Meta:
        abstract = True
        ordering = ("-pk",)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse(self.page, args=[self.pk])
