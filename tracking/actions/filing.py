"""Names, notes, projects and experiments: what every stored thing is filed under."""

from typing import Any, TypeVar

from django.db.models import Model
from pydantic import Field

from tracking.models import Calibration, Experiment, Project, Role, Scene, TrackedObject
from tracking.models.base import Named, Owned

from .access import editable, project_for, role, workplaces
from .moving import save_and_move
from .validation import Id, In, InvalidError, fill

CAN_BE_THE_LABS = (Scene, TrackedObject, Calibration)

Thing = TypeVar("Thing", bound=Owned)


class NamedIn(In):
    name: str | None = None
    notes: str | None = None


class OwnedIn(NamedIn):
    project: Id | None = Field(
        None,
        description="By default that of its private inputs, or your first. null is the whole lab, where that can be.",
    )


def places_for(user: Any, thing: Owned) -> list[Project | None]:
    """Where a user can file it, with None for the whole lab. Only a manager moves what is stored."""
    places: list[Project | None] = [*workplaces(user), *([None] if isinstance(thing, CAN_BE_THE_LABS) else [])]
    if not thing.pk:
        return places
    return list(dict.fromkeys([*(places if role(user, thing) >= Role.MANAGER else []), thing.project]))


def describe(user: Any, thing: Named, order: NamedIn, *inputs: Model | None) -> None:
    """Give it its name, notes and project, unsaved. `inputs` are what a new one is made from."""
    fill(thing, {"name": thing.name} | order.given("name", "notes"))
    if not (isinstance(thing, Owned) and isinstance(order, OwnedIn)):
        return
    if order.has("project") and (thing.pk or order.project is None):
        places = {place and place.pk: place for place in places_for(user, thing)}
        if order.project not in places:
            raise InvalidError("project", f"You cannot file this {thing.kind_name} there.")
        thing.project = places[order.project]
    elif not thing.pk:
        thing.project = project_for(user, order.project, *inputs)


def describe_draft(user: Any, job: Owned, order: NamedIn, *inputs: Model | None) -> None:
    """With no name, it keeps the one that was made for it."""
    describe(user, job, order.model_copy(update={"name": (order.name or "").strip() or job.name}), *inputs)


def refile(user: Any, model: type[Thing], pk: int, order: NamedIn) -> Thing:
    """Change nothing but how a thing is filed."""
    describe(user, thing := editable(user, model, pk), order)
    save_filing(user, thing)
    return thing


def save_filing(user: Any, thing: Owned, *more: str) -> None:
    """A worker may be writing to a job's row, so no other column is saved."""
    save_and_move(user, thing, "name", "notes", "project", *more)


def save_experiment(user: Any, pk: int | None, order: OwnedIn) -> Experiment:
    describe(user, experiment := editable(user, Experiment, pk), order)
    save_and_move(user, experiment)
    return experiment
