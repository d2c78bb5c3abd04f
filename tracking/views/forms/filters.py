"""Searching and filtering a list."""

from typing import Any

from django import forms
from django.db.models import Model, QuerySet

from tracking.actions.access import visible
from tracking.actions.search import CalibrationSearch, JobSearch, RunSearch, Search, find
from tracking.models import Calibration, Experiment, Job, Project, Rig, Run, Tag
from tracking.models.base import Owned

from .base import PlainForm

SEARCHES: dict[type[Model], type[Search]] = {Run: RunSearch, Calibration: CalibrationSearch}


class FilterForm(PlainForm):
    q = forms.CharField(
        label="Search", required=False, widget=forms.SearchInput({"placeholder": "Name, notes or number"})
    )

    def __init__(self, user: Any, model: type[Model], data: Any) -> None:
        super().__init__(data)
        self._user, self._model = user, model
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

    def found(self) -> QuerySet[Any]:
        if not self.is_valid():
            return self._model._default_manager.none()
        chosen = {name: value for name, value in self.cleaned_data.items() if value}
        return find(self._user, self._model, SEARCHES.get(self._model, JobSearch)(**chosen))

    def _offer(self, name: str, choices: Any) -> None:
        self.fields[name] = forms.ChoiceField(choices=[("", "Any"), *choices], required=False)
