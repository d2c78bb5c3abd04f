"""What the API's routes share."""

from datetime import datetime
from typing import Annotated, Any

from django.db.models import Model, QuerySet
from django.http import HttpRequest
from ninja import Field, Schema, Status
from pydantic import ConfigDict

from tracking.actions.access import visible
from tracking.views.forms.base import WHOLE_LAB
from tracking.views.forms.filters import FilterForm
from tracking.views.generic import subject_of
from tracking.views.refusals import cleaned

DONE = Status(204, None)
Id = Annotated[int, Field(ge=1, lt=2**63)]


class In(Schema):
    """A misspelt key is refused, where it would else be dropped without a word."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class NamedIn(In):
    name: str | None = None
    notes: str | None = None


class OwnedIn(NamedIn):
    project: Id | None = Field(None, description="By default your first. null is the whole lab, where that can be.")


class NamedOut(Schema):
    id: int
    name: str
    notes: str
    created: datetime


class OwnedOut(NamedOut):
    project_id: int | None


class JobOut(OwnedOut):
    status: str
    message: str
    warnings: list[str]
    done: int
    total: int | None
    lost: int
    is_simulated: bool
    rig_id: int | None
    recording_id: int | None
    software: str
    started: datetime | None
    ended: datetime | None


class Search(Schema):
    q: str | None = Field(None, description="Words in the name or the notes")
    project: int | None = None


class JobSearch(Search):
    status: str | None = None
    rig: int | None = None


def found(request: HttpRequest, model: type[Model], search: Schema) -> QuerySet[Any]:
    filters = FilterForm(request.user, model, search.model_dump(exclude_none=True))
    return filters.apply(visible(request.user, model))


def through_form(
    request: HttpRequest, form_type: Any, values: dict[str, Any], files: Any = None, pk: int | None = None
) -> Any:
    """Send a page's form as it first shows, with `values` in place of its own."""
    instance = subject_of(request.user, form_type, pk)
    shown = form_type(instance=instance, initial={"source": values.get("source")}, user=request.user)
    data = shown.first_values() | values
    if "project" in values and values["project"] is None:
        data["project"] = WHOLE_LAB
    cleaned(form := form_type(data, files or {}, instance=instance, user=request.user))
    return form.save()
