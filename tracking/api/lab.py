"""Projects, people, tokens, workers, the disk and the bin."""

from datetime import datetime
from typing import Any, Literal

from django.contrib.auth.models import User
from django.http import HttpRequest
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from tracking.actions import bin as the_bin
from tracking.actions import lab, people
from tracking.actions.access import load, visible
from tracking.actions.filing import NamedIn
from tracking.actions.people import InviteIn, MemberIn, PersonIn, RoleName, TokenIn
from tracking.models import Project, Role, Run, Token

from .common import DONE, JobOut, NamedOut

router = Router(tags=["The lab"])
Kind = Literal[
    "runs", "experiments", "recordings", "calibrations", "scenes", "objects", "rigs", "studies", "evaluations"
]


class ProjectOut(NamedOut):
    members: dict[str, RoleName]

    @staticmethod
    def resolve_members(project: Project) -> dict[str, str]:
        return {own.user.username: Role(own.role).name.lower() for own in project.memberships.select_related("user")}


class PersonOut(Schema):
    id: int
    username: str
    admin: bool = Field(validation_alias="is_superuser")
    active: bool = Field(validation_alias="is_active")


class LinkOut(Schema):
    id: int
    link: str = Field(description="On which they choose a password. It works once, for three days.")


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
    return Status(201, people.save_project(request.user, None, body))


@router.get("/projects/{int:pk}", response=ProjectOut)
def project(request: HttpRequest, pk: int) -> Project:
    return load(request.user, Project, pk)


@router.patch("/projects/{int:pk}", response=ProjectOut)
def change_project(request: HttpRequest, pk: int, body: NamedIn) -> Project:
    return people.save_project(request.user, pk, body)


@router.delete("/projects/{int:pk}", response={204: None})
def delete_project(request: HttpRequest, pk: int) -> Any:
    """Only one that holds nothing, not even in the bin."""
    people.delete_project(request.user, pk)
    return DONE


@router.put("/projects/{int:pk}/members/{username}", response=ProjectOut)
def set_member(request: HttpRequest, pk: int, username: str, body: MemberIn) -> Project:
    return people.set_member(request.user, pk, username, body)


@router.delete("/projects/{int:pk}/members/{username}", response={204: None})
def remove_member(request: HttpRequest, pk: int, username: str) -> Any:
    people.set_member(request.user, pk, username, None)
    return DONE


@router.get("/people", response=list[PersonOut])
@paginate
def everyone(request: HttpRequest) -> Any:
    return people.everyone(request.user)


@router.post("/people", response={201: LinkOut})
def invite(request: HttpRequest, body: InviteIn) -> Any:
    return Status(201, _link(request, people.invite(request.user, body)))


@router.patch("/people/{int:pk}", response=PersonOut)
def change_person(request: HttpRequest, pk: int, body: PersonIn) -> User:
    """What is left out stays as it is."""
    return people.change_person(request.user, pk, body)


@router.post("/people/{int:pk}/reset", response=LinkOut)
def reset_password(request: HttpRequest, pk: int) -> Any:
    return _link(request, people.reset_password(request.user, pk))


@router.get("/tokens", response=list[TokenOut])
@paginate
def tokens(request: HttpRequest) -> Any:
    return Token.objects.filter(user=request.user.pk)


@router.post("/tokens", response={201: SecretOut})
def make_token(request: HttpRequest, body: TokenIn) -> Any:
    token, secret = people.make_token(request.user, body)
    return Status(201, {"id": token.pk, "token": secret})


@router.delete("/tokens/{int:pk}", response={204: None})
def revoke_token(request: HttpRequest, pk: int) -> Any:
    people.revoke_token(request.user, pk)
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
    return the_bin.binned(request.user)


@router.put("/bin/{kind}/{int:pk}", response={204: None})
def throw_away(request: HttpRequest, kind: Kind, pk: int) -> Any:
    the_bin.throw_away(request.user, the_bin.find(request.user, kind, pk, is_binned=False))
    return DONE


@router.post("/bin/{kind}/{int:pk}/restore", response={204: None})
def restore(request: HttpRequest, kind: Kind, pk: int) -> Any:
    the_bin.restore(request.user, the_bin.find(request.user, kind, pk, is_binned=True))
    return DONE


@router.delete("/bin/{kind}/{int:pk}", response={202: JobOut, 204: None})
def destroy(request: HttpRequest, kind: Kind, pk: int, wait: bool = True) -> Any:
    """For good. For a run, with `wait=false` the answer is a job, to follow at `/jobs/{id}`."""
    thing = the_bin.find(request.user, kind, pk, is_binned=True)
    if isinstance(thing, Run) and not wait:
        return Status(202, the_bin.queue_deletion(request.user, thing))
    the_bin.destroy_now(request.user, thing)
    return DONE


def _link(request: HttpRequest, person: User) -> dict[str, Any]:
    return {"id": person.pk, "link": request.build_absolute_uri(people.password_path(person))}
