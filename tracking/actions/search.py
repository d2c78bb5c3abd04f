"""Searching and filtering a list."""

from typing import Any

from django.db.models import Model, Q, QuerySet
from pydantic import BaseModel, Field

from tracking.models import Experiment, Project, Rig, Run, Tag
from tracking.models.base import Owned

from .access import visible

LOOKUPS = {"tag": "tags__name"}
LINKS: dict[str, type[Model]] = {"project": Project, "rig": Rig, "experiment": Experiment}
MOST_WORDS = 10


class Search(BaseModel):
    q: str | None = Field(None, description="Words in the name or the notes")
    project: int | None = None


class JobSearch(Search):
    status: str | None = None
    rig: int | None = None


class CalibrationSearch(JobSearch):
    kind: str | None = None


class RunSearch(JobSearch):
    experiment: int | None = None
    tag: str | None = None


def find(user: Any, model: type[Model], search: Search) -> QuerySet[Any]:
    """A value that no thing can have finds none."""
    things, wanted = visible(user, model), {name: own for name, own in search if own not in (None, "")}
    unseen = any(not visible(user, LINKS[name]).filter(pk=wanted[name]).exists() for name in wanted.keys() & LINKS)
    if unseen or any("\0" in str(own) for own in wanted.values()):
        return things.none()
    for word in wanted.pop("q", "").split()[:MOST_WORDS]:
        match = Q(name__icontains=word) | Q(notes__icontains=word)
        match |= Q(pk=int(number)) if (number := word.lstrip("#")).isdecimal() and len(number) < 10 else Q()
        match |= Q(pk__in=Tag.objects.filter(name=word.lower()).values("run")) if model is Run else Q()
        things = things.filter(match)
    return with_related(things.filter(**{LOOKUPS.get(name, name): own for name, own in wanted.items()}))


def with_related(things: QuerySet[Any]) -> QuerySet[Any]:
    """What a row of the list shows, in a few queries for all."""
    if things.model is Run:
        return things.select_related("rig", "recording", "parent", "experiment", "project").prefetch_related("tags")
    return things.select_related("project") if issubclass(things.model, Owned) else things
