"""The one rule of who may do what, for pages, files, the API and sockets.

A thing belongs to a project, or to the whole lab. A user's role towards it is their role in its project. Towards the
lab's own things everyone is a viewer, and an operator if they are one in any project. An admin is a manager of all.

New work belongs to the project of its private inputs, and takes an operator there.
"""

from types import SimpleNamespace
from typing import Any, TypeVar

from django.contrib.auth import get_user
from django.contrib.auth.models import AnonymousUser
from django.contrib.sessions.backends.db import SessionStore
from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from tracking.engine import InputError
from tracking.models import Job, Membership, Project, Rig, Role, Token
from tracking.models.base import Binnable, Owned

from .validation import ID_LIMIT, InvalidError

Stored = TypeVar("Stored", bound=Model)


def user_of(authorization: str, session_key: str | None) -> Any:
    """Who it is at this moment, for a socket or an upload, which Django's middleware does not see."""
    if Token.is_borne_by(authorization):
        return Token.holder(authorization) or AnonymousUser()
    return get_user(SimpleNamespace(session=SessionStore(session_key)))  # type: ignore[arg-type]


def visible(user: Any, model: type[Stored], binned: bool = False) -> QuerySet[Stored]:
    if issubclass(model, Job):
        Job.objects.reap()  # so that whoever looks never sees a dead job as running
    things = model._default_manager.all()
    if issubclass(model, Binnable):
        things = things.filter(binned__isnull=not binned)
    if not user.is_active:
        return things.none()
    own = Membership.objects.filter(user=user).values("project")
    if user.is_superuser:
        return things
    if issubclass(model, Owned):
        return things.filter(Q(project=None) | Q(project__in=own))
    return things.filter(pk__in=own) if model is Project else things


def load(user: Any, model: type[Stored], pk: int, need: Role = Role.VIEWER, binned: bool = False) -> Stored:
    """What a user may not see does not exist for them."""
    if pk >= ID_LIMIT:
        raise Http404
    found = get_object_or_404(visible(user, model, binned), pk=pk)
    require(user, need, found)
    return found


def editable(user: Any, model: type[Stored], pk: int | None = None) -> Stored:
    """The thing that a user may change. With no `pk`, a new one that they may make."""
    need = Role.MANAGER if model in (Project, Rig) else Role.OPERATOR
    if pk is not None:
        return load(user, model, pk, need)
    require(user, need)
    return model(created_by=user)


def choosable(user: Any, things: QuerySet[Stored], present: int | None = None) -> QuerySet[Stored]:
    """What a form offers: what the user can work with, and what its field holds now."""
    return things.filter(Q(pk__in=usable(user, things.model)) | Q(pk=present))


def usable(user: Any, model: type[Stored], binned: bool = False) -> QuerySet[Stored]:
    """What a user may make new work from. To see a thing is not enough."""
    things = visible(user, model, binned)
    return things.filter(Q(project=None) | Q(project__in=workplaces(user))) if issubclass(model, Owned) else things


def chosen(user: Any, model: type[Stored], field: str, pk: int | None, present: int | None = None) -> Stored:
    """The thing that a field names. It must be one that the user sees, or the one that it holds now."""
    if pk is None:
        raise InvalidError(field, "This field is required.")
    things = model._default_manager.all() if pk == present else visible(user, model)
    if found := things.filter(pk=pk).first():
        return found
    if issubclass(model, Binnable) and (binned := visible(user, model, binned=True).filter(pk=pk).first()):
        raise InvalidError(field, f"{binned} is in the bin: restore it, or choose another.")
    raise InvalidError(field, f"There is no {model._meta.verbose_name} {pk} that you can choose.")


def optional(user: Any, model: type[Stored], field: str, pk: int | None, present: int | None = None) -> Stored | None:
    return None if pk is None else chosen(user, model, field, pk, present)


def role(user: Any, thing: Model | None = None) -> int:
    """0 for none. With no thing, towards the lab's own."""
    if not user.is_active or user.is_superuser:
        return Role.MANAGER if user.is_active else 0
    project = thing.pk if isinstance(thing, Project) else getattr(thing, "project_id", None)
    roles = dict(Membership.objects.filter(user=user).values_list("project", "role"))
    return roles.get(project, 0) if project else min(max(roles.values(), default=Role.VIEWER), Role.OPERATOR)


def require(user: Any, need: Role, thing: Model | None = None) -> None:
    if role(user, thing) < need:
        is_labs = not isinstance(thing, Project) and not getattr(thing, "project_id", None)
        who = "an admin" if is_labs and need == Role.MANAGER else f"a project's {need.label.lower()}"
        raise PermissionDenied(f"Only {who} can do this.")


def require_admin(user: Any) -> None:
    require(user, Role.MANAGER)


def binning_role(user: Any, thing: Binnable) -> Role:
    """Operators bin and restore what they made. The rest takes a manager."""
    return Role.OPERATOR if thing.created_by_id == user.pk and not isinstance(thing, Rig) else Role.MANAGER


def workplaces(user: Any) -> QuerySet[Project]:
    """The projects in which a user can make things."""
    operated = Membership.objects.filter(user=user, role__gte=Role.OPERATOR).values("project")
    return Project.objects.all() if user.is_superuser else Project.objects.filter(pk__in=operated)


def project_of(user: Any, *inputs: Model | None) -> Project | None:
    """The project to which work on these inputs belongs. None if they are all the whole lab's."""
    private = {thing.project: thing for thing in inputs if isinstance(thing, Owned) and thing.project}
    for thing in private.values():
        if role(user, thing) < Role.OPERATOR:
            raise PermissionDenied(f"Work with {thing} belongs to its project, in which you are not an operator.")
    if len(private) > 1:
        owners = " and ".join(f"{thing} belongs to {project}" for project, thing in private.items())
        raise InputError(f"Work cannot draw on two projects, but {owners}. Choose from one, or have a manager move it.")
    return next(iter(private), None)


def project_for(user: Any, wanted: int | None, *inputs: Model | None) -> Project:
    """The project of new work. Only where no input is private is it the `wanted` one, or else the user's first."""
    require(user, Role.OPERATOR)
    if project := project_of(user, *inputs):
        if wanted not in (None, project.pk):
            raise InvalidError("project", f"It is made from what belongs to {project}, and so must go there too.")
        return project
    projects = workplaces(user)
    if project := (projects.filter(pk=wanted) if wanted else projects).first():
        return project
    if wanted:
        raise InvalidError("project", "Choose a project in which you are an operator.")
    raise InputError("There is no project yet: make one on the Lab page.")
