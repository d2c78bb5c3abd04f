"""Projects and their members, the lab's people, and a user's own tokens."""

from secrets import token_urlsafe
from typing import Any

from django.contrib.auth.models import User
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions import people as actions
from tracking.actions.access import editable, load, require_admin, visible
from tracking.actions.people import FLAGS, PersonIn, TokenIn
from tracking.engine import InputError
from tracking.models import Project, Role, Token

from .forms.people import InviteForm, MemberForm, TokenForm
from .refusals import cleaned, reporting, reporting_on

SECRET_SECONDS = 300


def project(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Project, pk)
    members = found.memberships.select_related("user")
    context: dict[str, Any] = {"project": found, "members": members, "roles": Role.choices}
    context |= {"form": MemberForm(initial={"role": Role.OPERATOR}), "contents": actions.contents(found)}
    return render(request, "lab/project.html", context)


@require_POST
def delete_project(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        actions.delete_project(request.user, pk)
        return redirect("projects")
    return redirect("project", pk)


@require_POST
def set_member(request: HttpRequest, pk: int) -> HttpResponse:
    found = editable(request.user, Project, pk)
    with reporting(request):
        person = cleaned(form := MemberForm(request.POST))["user"]
        if "add" in request.POST and found.memberships.filter(user=person).exists():
            raise InputError(f"{person} is a member already. Change their role in the list.")
        actions.set_member(request.user, pk, person.username, None if "remove" in request.POST else form.order())
    return redirect(found if visible(request.user, Project).filter(pk=pk).exists() else "projects")


@never_cache
def people(request: HttpRequest) -> HttpResponse:
    require_admin(request.user)
    form = InviteForm(request.POST if request.method == "POST" else None)
    with reporting_on(form):
        if form.is_valid():
            return _show_link(request, actions.invite(request.user, form.order()))
    everyone = actions.everyone(request.user).prefetch_related("memberships__project")
    return render(request, "lab/people.html", {"people": everyone, "form": form} | _secrets_shown(request))


@require_POST
def change_person(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        if "reset" in request.POST:
            return _show_link(request, actions.reset_password(request.user, pk))
        flags = {name: request.POST[name] == "yes" for name in FLAGS if name in request.POST}
        actions.change_person(request.user, pk, PersonIn(**flags))
    return redirect("people")


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    form = TokenForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        _, secret = actions.make_token(request.user, TokenIn.of(**form.cleaned_data))
        return _show_secrets(request, "account", secret=secret)
    tokens = Token.objects.filter(user=request.user.pk)
    return render(request, "lab/account.html", {"form": form, "tokens": tokens} | _secrets_shown(request))


@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    actions.revoke_token(request.user, pk)
    return redirect("account")


def _show_link(request: HttpRequest, person: User) -> HttpResponse:
    link = request.build_absolute_uri(actions.password_path(person))
    return _show_secrets(request, "people", linked=person.username, link=link)


def _show_secrets(request: HttpRequest, page: str, **secrets: str) -> HttpResponse:
    """At an address of their own, which can be reloaded without making new ones. They stay in memory alone."""
    key = token_urlsafe(8)
    cache.set(f"secrets:{request.session.session_key}:{key}", secrets, SECRET_SECONDS)
    return redirect(f"{reverse(page)}?new={key}")


def _secrets_shown(request: HttpRequest) -> dict[str, Any]:
    return cache.get(f"secrets:{request.session.session_key}:{request.GET.get('new')}", {})
