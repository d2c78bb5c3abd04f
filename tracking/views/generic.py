"""The list page and the form pages, which every kind of stored thing shares."""

from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.paginator import Paginator
from django.db import Error as DatabaseError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme

from tracking.actions.access import editable, role
from tracking.models import Role, files
from tracking.models.base import Named

from .forms.conflicts import merge, opening_values
from .forms.filters import FilterForm
from .refusals import reporting_on
from .turns import taking_turns

PAGE_SIZE, RECENT = 50, 8


def list_page(request: HttpRequest, model: type[Named], template: str) -> HttpResponse:
    return render(request, template, listing(request, model))


def listing(request: HttpRequest, model: type[Named], **fixed: Any) -> dict[str, Any]:
    filters = FilterForm(request.user, model, request.GET)
    page = Paginator(filters.found().filter(**fixed), PAGE_SIZE).get_page(request.GET.get("page"))
    return {"page": page, "filters": filters}


def form_page(request: HttpRequest, form_type: Any, title: str, action: str = "Save") -> HttpResponse:
    """Make a thing. A refusal from saving is shown on the form, with the input kept."""
    instance = editable(request.user, form_type._meta.model)
    if request.method == "POST":
        form = form_type(request.POST, request.FILES, instance=instance, user=request.user)
        if done := _acted(form):
            return done
    else:
        form = form_type(instance=instance, initial=request.GET.dict(), user=request.user)
    return form_response(request, form, title, action)


def edit_page(request: HttpRequest, form_type: Any, pk: int) -> HttpResponse:
    """Change a thing, unless someone else has changed it since the form was opened."""
    model, user = form_type._meta.model, request.user
    with taking_turns((model, pk)):
        form = form_type(instance=editable(user, model, pk), user=user)
        title = f"Edit {form.instance.name}"
        context: dict[str, Any] = {"opened_with": opening_values(form)}
        if request.method == "POST":
            sent = form_type(request.POST, request.FILES, instance=editable(user, model, pk), user=user)
            context["conflicts"] = merge(sent, request.POST.get("opened_with", ""), form)
            if not context["conflicts"]:
                form = sent
                if done := _acted(form):
                    return done
    return form_response(request, form, title, "Save", **context)


def form_response(request: HttpRequest, form: Any, title: str, action: str, **more: Any) -> HttpResponse:
    # A browser shows no answer that comes before it has sent all, so the page itself must know the limits.
    most = {"most_bytes": int(files.largest_upload()), "most_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES}
    context = {"form": form, "title": title, "action": action} | most | more
    return render(request, getattr(form, "page", "form.html"), context)


def _acted(form: Any) -> HttpResponse | None:
    with reporting_on(form):
        if form.is_valid():
            return redirect(form.act())
    return None


def back(request: HttpRequest, otherwise: Any) -> HttpResponse:
    """To the page that a button was on."""
    address = request.POST.get("next", "")
    is_ours = address.startswith("/") and url_has_allowed_host_and_scheme(address, allowed_hosts=None)
    return redirect(address if is_ours else otherwise)


def abilities(request: HttpRequest) -> dict[str, Any]:
    """A context processor, so that pages offer only what works."""
    with suppress(DatabaseError, AttributeError):
        return {"operates": role(request.user) >= Role.OPERATOR}
    return {}
