"""Projects and their members, the lab's people, and a user's own tokens."""

from typing import Any, Literal

from axes.utils import reset
from django.contrib.auth.models import User
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.db.models import Count, ProtectedError, Q, QuerySet
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from tracking.engine import InputError
from tracking.models import Chore, Project, Role, Token
from tracking.models.base import Owned
from tracking.models.jobs import ACTIVE

from .access import editable, optional, require_admin
from .bin import KINDS
from .filing import NamedIn, describe
from .validation import Id, In, InvalidError, checked

FLAGS = {"admin": "is_superuser", "active": "is_active"}

RoleName = Literal["viewer", "operator", "manager"]


class MemberIn(In):
    role: RoleName


class InviteIn(In):
    username: str
    project: Id | None = None
    role: RoleName = "operator"


class PersonIn(In):
    admin: bool = False
    active: bool = True


class TokenIn(In):
    name: str


def save_project(user: Any, pk: int | None, order: NamedIn) -> Project:
    describe(user, project := editable(user, Project, pk), order)
    project.save()
    return project


def contents(project: Project) -> list[str]:
    """In words, such as "3 runs (1 in the bin)"."""
    words = []
    for model in (own for own in KINDS.values() if issubclass(own, Owned)):
        held = model._default_manager.filter(project=project)
        count, binned = held.aggregate(all=Count("pk"), in_bin=Count("pk", filter=~Q(binned=None))).values()
        if count:
            noun = model.page if count == 1 else model.plural
            words.append(f"{count} {noun}" + f" ({binned} in the bin)" * bool(binned))
    return words


@transaction.atomic
def delete_project(user: Any, pk: int) -> None:
    """Only an empty one. Its members keep their accounts."""
    require_admin(user)
    if held := contents(project := editable(user, Project, pk)):
        raise InputError(f"{project} is not empty: it has {', '.join(held)}. Move them, or delete them for good.")
    Chore.objects.filter(project=project).exclude(status__in=ACTIVE).delete()
    try:
        project.delete()
    except ProtectedError:
        raise InputError(f"{project} has a job that has yet to end: wait for that.") from None


@transaction.atomic
def set_member(user: Any, pk: int, username: str, order: MemberIn | None) -> Project:
    """With no role, they leave the project."""
    project = editable(user, Project, pk)
    person = get_object_or_404(User, username=username)
    role = Role[order.role.upper()] if order else None
    Project.objects.select_for_update().get(pk=pk)  # so that two managers cannot both leave at once
    managers = [member.user for member in project.memberships.filter(role=Role.MANAGER, user__is_active=True)]
    if managers == [person] and role != Role.MANAGER:
        raise InputError(f"{person} is the only manager of {project}: make someone else a manager first.")
    project.set_member(person, role)
    return project


def everyone(user: Any) -> QuerySet[User]:
    require_admin(user)
    return User.objects.order_by("username")


@transaction.atomic
def invite(user: Any, order: InviteIn) -> User:
    """They have no password until they choose one."""
    require_admin(user)
    name = checked(User, "username", User.normalize_username(order.username))
    if User.objects.filter(username__iexact=name).exists():
        raise InvalidError("username", "Someone has this name already.")
    person = User.objects.create_user(name)
    if project := optional(user, Project, "project", order.project):
        project.set_member(person, Role[order.role.upper()])
    return person


def change_person(user: Any, pk: int, order: PersonIn) -> User:
    person = _someone_else(user, pk)
    User.objects.filter(pk=pk).update(**{FLAGS[name]: value for name, value in order.given().items()})
    person.refresh_from_db()
    return person


@transaction.atomic
def reset_password(user: Any, pk: int) -> User:
    """The old password, its sessions, their API tokens and any earlier link stop working."""
    (person := _someone_else(user, pk)).set_unusable_password()
    person.save(update_fields=["password"])
    Token.objects.filter(user=person).delete()
    reset(username=person.username)
    return person


def password_path(person: User) -> str:
    """Where they choose a password. It works once, for three days."""
    parts = [urlsafe_base64_encode(str(person.pk).encode()), default_token_generator.make_token(person)]
    return reverse("password-link", args=parts)


def make_token(user: Any, order: TokenIn) -> tuple[Token, str]:
    """With its secret, which is not kept."""
    return Token.issue(user, checked(Token, "name", order.name))


def active_person(username: str) -> User:
    """For a command, whose user has the database itself."""
    if not (person := User.objects.filter(username=username).first()):
        names = ", ".join(User.objects.order_by("username").values_list("username", flat=True))
        remedy = f"The accounts are: {names}." if names else "Make the first one at the link that `serve` prints."
        raise InputError(f"There is no account named {username}. {remedy}")
    if not person.is_active:
        raise InputError(f"{person} is blocked, so a token of theirs would not work.")
    return person


def revoke_token(user: Any, pk: int) -> None:
    get_object_or_404(Token, user=user.pk, pk=pk).delete()


def _someone_else(user: Any, pk: int) -> User:
    person = get_object_or_404(everyone(user), pk=pk)
    if person == user:
        raise InputError("Another admin must do this to your own account, so that the lab is never left without one.")
    return person
