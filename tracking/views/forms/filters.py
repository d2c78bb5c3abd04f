"""Searching and filtering a list, on a page or in the API."""

from typing import Any

from django import forms
from django.db.models import Model, Q, QuerySet

from tracking.actions.access import visible
from tracking.models import Calibration, Experiment, Job, Project, Rig, Run, Tag
from tracking.models.base import Owned

from .base import PlainForm

LOOKUPS = {"tag": "tags__name"}


class FilterForm(PlainForm):
    q = forms.CharField(
        label="Search", required=False, widget=forms.SearchInput({"placeholder": "Name, notes or number"})
    )

    def __init__(self, user: Any, model: type[Model], data: Any) -> None:
        super().__init__(data)
        if issubclass(model, Owned):
            self._offer("project", visible(user, Project).values_list("pk", "name"))
        if issubclass(model, Job):
            self._offer("status", Job.Status.choices)
            self._offer("rig", visible(user, Rig).values_list("pk", "name"))
        if model is Calibration:
            self._offer("kind", Calibration.Kind.choices)
        if model is Run:
            self._offer("experiment", visible(user, Experiment).values_list("pk", "name"))
            self._offer("tag", Tag.objects.filter(run__in=visible(user, Run)).values_list("name", "name").distinct())

    @property
    def is_used(self) -> bool:
        return self.has_changed()

    def apply(self, things: QuerySet[Any]) -> QuerySet[Any]:
        """A value that no thing can have finds none."""
        if not self.is_valid():
            return things.none()
        chosen = {name: value for name, value in self.cleaned_data.items() if value}
        for word in chosen.pop("q", "").split()[:10]:
            match = Q(name__icontains=word) | Q(notes__icontains=word)
            match |= Q(pk=int(number)) if (number := word.lstrip("#")).isdecimal() and len(number) < 10 else Q()
            match |= Q(pk__in=Tag.objects.filter(name=word.lower()).values("run")) if things.model is Run else Q()
            things = things.filter(match)
        things = things.filter(**{LOOKUPS.get(name, name): value for name, value in chosen.items()})
        return with_related(things)

    def _offer(self, name: str, choices: Any) -> None:
        self.fields[name] = forms.ChoiceField(choices=[("", "Any"), *choices], required=False)


def with_related(things: QuerySet[Any]) -> QuerySet[Any]:
    """What a row of the list shows, in a few queries for all."""
    if things.model is Run:
        return things.select_related("rig", "recording", "parent", "experiment", "project").prefetch_related("tags")
    return things.select_related("project") if issubclass(things.model, Owned) else things
