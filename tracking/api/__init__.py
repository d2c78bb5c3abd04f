"""The REST API under /api/v1/. It reads what the pages show, with the browser's session as its login."""

from datetime import datetime
from typing import Annotated, Any

from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import NinjaAPI, Query, Schema
from ninja.pagination import paginate
from ninja.security import django_auth

from tracking.formats.poses import COLUMNS
from tracking.models import Rig, Run, Scene
from tracking.models.runs import PAGE
from tracking.views.access import load, visible

api = NinjaAPI(title="NLOS Lab", version="1", auth=django_auth, docs_url=None)


class NamedOut(Schema):
    id: int
    name: str
    notes: str
    created: datetime


class SceneOut(NamedOut):
    table: dict[str, Any]


class RunOut(NamedOut):
    status: str
    message: str
    is_simulated: bool
    object_names: list[str]
    settings: dict[str, Any]
    pairs: int
    summary: dict[str, Any]


class PosesOut(Schema):
    items: list[dict[str, Any]]
    next: int | None


@api.get("/scenes", response=list[SceneOut])
@paginate
def scenes(request: HttpRequest) -> QuerySet[Scene]:
    return visible(request.user, Scene)


@api.get("/scenes/{int:pk}", response=SceneOut)
def scene(request: HttpRequest, pk: int) -> Scene:
    return load(request.user, Scene, pk)


@api.get("/rigs", response=list[NamedOut])
@paginate
def rigs(request: HttpRequest) -> QuerySet[Rig]:
    return visible(request.user, Rig)


@api.get("/runs", response=list[RunOut])
@paginate
def runs(request: HttpRequest) -> QuerySet[Run]:
    return visible(request.user, Run)


@api.get("/runs/{int:pk}", response=RunOut)
def run(request: HttpRequest, pk: int) -> Run:
    return load(request.user, Run, pk)


@api.get("/runs/{int:pk}/poses", response=PosesOut)
def poses(request: HttpRequest, pk: int, first: Annotated[int, Query(ge=0, lt=2**31)] = 0) -> dict[str, Any]:
    """The poses of up to 1000 pairs from `first`. `next` is the `first` of the following page, if there is one."""
    found = load(request.user, Run, pk)
    items = [{name: row.get(name) for name in COLUMNS} for row in found.rows(first)]
    return {"items": items, "next": first + PAGE if first + PAGE < found.pairs else None}
