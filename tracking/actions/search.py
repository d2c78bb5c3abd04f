"""Searching and filtering a list."""

import re
from typing import Any

from django.db.models import Model, Q, QuerySet
from pydantic import BaseModel, Field

from tracking.models import Calibration, Experiment, Project, Rig, Run, Tag
from tracking.models.base import Owned

from .access import visible

LOOKUPS = {"tag": "tags__name"}
LINKS: dict[str, type[Model]] = {"project": Project, "rig": Rig, "experiment": Experiment}
SHOWN: dict[type[Model], tuple[str, ...]] = {
    Run: ("rig", "recording", "parent", "experiment"),
    Calibration: ("rig", "recording"),
    Rig: ("scene",),
}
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
    words = wanted.pop("q", "")
    if model is Run:  # as it is shown, "Fish, Bench, run 21", though its name has only the first two
        words = re.sub(r"(?i),? *\brun (?=\d)", " ", words)
    for word in words.split()[:MOST_WORDS]:
        match = Q(name__icontains=word) | Q(notes__icontains=word)
        match |= Q(pk=int(number)) if (number := word.lstrip("#")).isdecimal() and len(number) < 10 else Q()
        match |= Q(pk__in=Tag.objects.filter(name=word.lower()).values("run")) if model is Run else Q()
        things = things.filter(match)
    return with_related(things.filter(**{LOOKUPS.get(name, name): own for name, own in wanted.items()}))


def with_related(things: QuerySet[Any]) -> QuerySet[Any]:
    """What a row of the list shows, in a few queries for all."""
    related = ["created_by", *["project"] * issubclass(things.model, Owned), *SHOWN.get(things.model, ())]
    things = things.select_related(*related)
    return things.prefetch_related("tags") if things.model is Run else things
