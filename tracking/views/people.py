"""Projects and their members, the lab's people, and a user's own tokens."""

from typing import Any

from axes.utils import reset
from django.contrib.auth.models import User
from django.contrib.auth.tokens import default_token_generator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions.access import load, require_admin, visible
from tracking.engine import InputError
from tracking.models import Project, Role, Token

from .forms.people import InviteForm, MemberForm, TokenForm
from .refusals import cleaned, reporting

FLAGS = {"admin": "is_superuser", "active": "is_active"}


def project(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Project, pk)
    context = {"project": found, "members": found.memberships.select_related("user"), "roles": Role.choices}
    return render(request, "lab/project.html", context | {"form": MemberForm(initial={"role": Role.OPERATOR})})


@require_POST
def set_member(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Project, pk, Role.MANAGER)
    with reporting(request):
        data = cleaned(MemberForm(request.POST))
        found.set_member(data["user"], None if "remove" in request.POST else data["role"] or Role.VIEWER)
    return redirect(found if visible(request.user, Project).filter(pk=pk).exists() else "projects")


@never_cache
def people(request: HttpRequest) -> HttpResponse:
    require_admin(request.user)
    form = InviteForm(request.POST if request.method == "POST" else None)
    return _people_page(request, InviteForm(), form.save()) if form.is_valid() else _people_page(request, form)


@require_POST
def change_person(request: HttpRequest, pk: int) -> HttpResponse:
    require_admin(request.user)
    person = get_object_or_404(User, pk=pk)
    with reporting(request):
        if "reset" in request.POST:
            reset_password(request.user, person)
            return _people_page(request, InviteForm(), person)
        change(request.user, person, **{name: request.POST[name] == "yes" for name in FLAGS if name in request.POST})
    return redirect("people")


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    form, secret = TokenForm(request.POST if request.method == "POST" else None), None
    if form.is_valid():
        form, secret = TokenForm(), Token.issue(request.user, form.cleaned_data["name"])[1]
    tokens = Token.objects.filter(user=request.user.pk)
    return render(request, "lab/account.html", {"form": form, "secret": secret, "tokens": tokens})


@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    get_object_or_404(Token, user=request.user.pk, pk=pk).delete()
    return redirect("account")


def password_link(request: HttpRequest, person: User) -> str:
    """It works once, for three days."""
    parts = [urlsafe_base64_encode(str(person.pk).encode()), default_token_generator.make_token(person)]
    return request.build_absolute_uri(reverse("password-link", args=parts))


def reset_password(admin: Any, person: User) -> None:
    """The old password, its sessions and any earlier link stop working."""
    _check_other(admin, person)
    person.set_unusable_password()
    person.save(update_fields=["password"])
    reset(username=person.username)


def change(admin: Any, person: User, /, **flags: bool) -> None:
    _check_other(admin, person)
    User.objects.filter(pk=person.pk).update(**{FLAGS[name]: value for name, value in flags.items()})
    person.refresh_from_db()


def _check_other(admin: Any, person: User) -> None:
    if admin == person:
        raise InputError("Another admin must do this to your own account, so that the lab is never left without one.")


def _people_page(request: HttpRequest, form: InviteForm, linked: User | None = None) -> HttpResponse:
    everyone = User.objects.order_by("username").prefetch_related("memberships__project")
    link = linked and password_link(request, linked)
    return render(request, "lab/people.html", {"people": everyone, "form": form, "linked": linked, "link": link})
