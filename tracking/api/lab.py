"""Projects, people, tokens, workers, the disk and the bin."""

from datetime import datetime
from typing import Any, Literal

from django.contrib.auth.models import User
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from tracking.actions import bin as the_bin
from tracking.actions.access import load, require_admin, visible
from tracking.models import Project, Role, Token
from tracking.views import lab, people
from tracking.views.forms.people import InviteForm, ProjectForm, TokenForm
from tracking.views.refusals import cleaned

from .common import DONE, Id, In, NamedIn, NamedOut, through_form

router = Router(tags=["The lab"])
RoleName = Literal["viewer", "operator", "manager"]
Kind = Literal[
    "runs", "experiments", "recordings", "calibrations", "scenes", "objects", "rigs", "studies", "evaluations"
]


class ProjectOut(NamedOut):
    members: dict[str, RoleName]

    @staticmethod
    def resolve_members(project: Project) -> dict[str, str]:
        return {own.user.username: Role(own.role).name.lower() for own in project.memberships.select_related("user")}


class MemberIn(In):
    role: RoleName


class PersonOut(Schema):
    id: int
    username: str
    admin: bool = Field(validation_alias="is_superuser")
    active: bool = Field(validation_alias="is_active")


class InviteIn(In):
    username: str
    project: Id | None = None
    role: RoleName = "operator"


class PersonIn(In):
    admin: bool = False
    active: bool = True


class LinkOut(Schema):
    id: int
    link: str = Field(description="On which they choose a password. It works once, for three days.")


class TokenIn(In):
    name: str


class TokenOut(Schema):
    id: int
    name: str
    created: datetime
    last_used: datetime | None


class SecretOut(Schema):
    id: int
    token: str = Field(description="It is shown only here.")


class WorkerOut(Schema):
    name: str
    queues: list[str]
    slots: int
    jobs: int
    backends: list[str]
    software: str
    heartbeat: datetime
    alive: bool


class BinnedOut(NamedOut):
    kind: Kind
    binned: datetime

    @staticmethod
    def resolve_kind(thing: Any) -> str:
        return thing.plural


@router.get("/me", response=PersonOut)
def me(request: HttpRequest) -> Any:
    return request.user


@router.get("/projects", response=list[ProjectOut])
@paginate
def projects(request: HttpRequest) -> Any:
    return visible(request.user, Project)


@router.post("/projects", response={201: ProjectOut})
def make_project(request: HttpRequest, body: NamedIn) -> Any:
    return Status(201, through_form(request, ProjectForm, body.given()))


@router.get("/projects/{int:pk}", response=ProjectOut)
def project(request: HttpRequest, pk: int) -> Project:
    return load(request.user, Project, pk)


@router.patch("/projects/{int:pk}", response=ProjectOut)
def change_project(request: HttpRequest, pk: int, body: NamedIn) -> Project:
    return through_form(request, ProjectForm, body.given(), pk=pk)


@router.put("/projects/{int:pk}/members/{username}", response=ProjectOut)
def set_member(request: HttpRequest, pk: int, username: str, body: MemberIn) -> Project:
    own = load(request.user, Project, pk, Role.MANAGER)
    own.set_member(get_object_or_404(User, username=username), Role[body.role.upper()])
    return own


@router.delete("/projects/{int:pk}/members/{username}", response={204: None})
def remove_member(request: HttpRequest, pk: int, username: str) -> Any:
    own = load(request.user, Project, pk, Role.MANAGER)
    own.set_member(get_object_or_404(User, username=username), None)
    return DONE


@router.get("/people", response=list[PersonOut])
@paginate
def everyone(request: HttpRequest) -> Any:
    require_admin(request.user)
    return User.objects.order_by("username")


@router.post("/people", response={201: LinkOut})
def invite(request: HttpRequest, body: InviteIn) -> Any:
    require_admin(request.user)
    cleaned(form := InviteForm(body.given() | {"role": Role[body.role.upper()].value}))
    person = form.save()
    return Status(201, {"id": person.pk, "link": people.password_link(request, person)})


@router.patch("/people/{int:pk}", response=PersonOut)
def change_person(request: HttpRequest, pk: int, body: PersonIn) -> User:
    """What is left out stays as it is."""
    require_admin(request.user)
    people.change(request.user, person := get_object_or_404(User, pk=pk), **body.given())
    return person


@router.post("/people/{int:pk}/reset", response=LinkOut)
def reset_password(request: HttpRequest, pk: int) -> Any:
    require_admin(request.user)
    people.reset_password(request.user, person := get_object_or_404(User, pk=pk))
    return {"id": pk, "link": people.password_link(request, person)}


@router.get("/tokens", response=list[TokenOut])
@paginate
def tokens(request: HttpRequest) -> Any:
    return Token.objects.filter(user=request.user.pk)


@router.post("/tokens", response={201: SecretOut})
def make_token(request: HttpRequest, body: TokenIn) -> Any:
    token, secret = Token.issue(request.user, cleaned(TokenForm(body.given()))["name"])
    return Status(201, {"id": token.pk, "token": secret})


@router.delete("/tokens/{int:pk}", response={204: None})
def revoke_token(request: HttpRequest, pk: int) -> Any:
    get_object_or_404(Token, user=request.user.pk, pk=pk).delete()
    return DONE


@router.get("/workers", response=list[WorkerOut])
def workers(request: HttpRequest) -> Any:
    return lab.worker_states()


@router.get("/disk", response=dict[str, Any])
def disk(request: HttpRequest) -> Any:
    """In bytes."""
    return lab.disk_use(request.user)


@router.get("/bin", response=list[BinnedOut])
def binned(request: HttpRequest) -> Any:
    return lab.binned(request.user)


@router.put("/bin/{kind}/{int:pk}", response={204: None})
def throw_away(request: HttpRequest, kind: Kind, pk: int) -> Any:
    the_bin.throw_away(lab.for_binning(request.user, kind, pk, is_binned=False))
    return DONE


@router.post("/bin/{kind}/{int:pk}/restore", response={204: None})
def restore(request: HttpRequest, kind: Kind, pk: int) -> Any:
    the_bin.restore(lab.for_binning(request.user, kind, pk, is_binned=True))
    return DONE


@router.delete("/bin/{kind}/{int:pk}", response={204: None})
def destroy(request: HttpRequest, kind: Kind, pk: int) -> Any:
    """For good."""
    the_bin.destroy(lab.for_destroying(request.user, kind, pk))
    return DONE
