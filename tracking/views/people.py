"""Projects and their members, the lab's people, and a user's own tokens."""

from typing import Any

from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from tracking.actions import people as actions
from tracking.actions.access import editable, load, require_admin, visible
from tracking.actions.people import FLAGS, PersonIn, TokenIn
from tracking.models import Project, Role, Token

from .forms.people import InviteForm, MemberForm, TokenForm
from .refusals import cleaned, reporting, reporting_on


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
        actions.set_member(request.user, pk, person.username, None if "remove" in request.POST else form.order())
    return redirect(found if visible(request.user, Project).filter(pk=pk).exists() else "projects")


@never_cache
def people(request: HttpRequest) -> HttpResponse:
    require_admin(request.user)
    form = InviteForm(request.POST if request.method == "POST" else None)
    with reporting_on(form):
        if form.is_valid():
            return _people_page(request, InviteForm(), actions.invite(request.user, form.order()))
    return _people_page(request, form)


@require_POST
def change_person(request: HttpRequest, pk: int) -> HttpResponse:
    with reporting(request):
        if "reset" in request.POST:
            return _people_page(request, InviteForm(), actions.reset_password(request.user, pk))
        flags = {name: request.POST[name] == "yes" for name in FLAGS if name in request.POST}
        actions.change_person(request.user, pk, PersonIn(**flags))
    return redirect("people")


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    form, secret = TokenForm(request.POST if request.method == "POST" else None), None
    if form.is_valid():
        form, secret = TokenForm(), actions.make_token(request.user, TokenIn.of(**form.cleaned_data))[1]
    tokens = Token.objects.filter(user=request.user.pk)
    return render(request, "lab/account.html", {"form": form, "secret": secret, "tokens": tokens})


@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    actions.revoke_token(request.user, pk)
    return redirect("account")


def _people_page(request: HttpRequest, form: InviteForm, linked: User | None = None) -> HttpResponse:
    everyone = actions.everyone(request.user).prefetch_related("memberships__project")
    link = linked and request.build_absolute_uri(actions.password_path(linked))
    return render(request, "lab/people.html", {"people": everyone, "form": form, "linked": linked, "link": link})
