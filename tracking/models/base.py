"""What every stored thing has."""

from typing import ClassVar

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils.functional import classproperty


class Named(models.Model):
    page: ClassVar[str]  # the name of the URL that shows it

    name = models.CharField(max_length=120, help_text="As lists will show it.")
    notes = models.TextField(
        blank=True, max_length=10_000, help_text="For whoever comes back to it. Searches look here too."
    )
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

    @classproperty
    def plural(cls) -> str:  # noqa: N805
        """As in its pages' addresses."""
        return f"{cls.page[:-1]}ies" if cls.page.endswith("y") else f"{cls.page}s"


class Binnable(Named):
    """Deleting it puts it into the bin, from which it can come back."""

    binned = models.DateTimeField(null=True, editable=False)

    class Meta(Named.Meta):
        abstract = True

    @property
    def kind_name(self) -> str:
        return str(self._meta.verbose_name)


class Owned(Binnable):
    """It belongs to a project. With none, it belongs to the whole lab, as a rig's scene and calibrations do."""

    project = models.ForeignKey("tracking.Project", models.PROTECT, null=True, blank=True, related_name="+")

    class Meta(Named.Meta):
        abstract = True
