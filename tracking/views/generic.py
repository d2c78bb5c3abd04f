"""The list page and the form page, which every kind of stored thing shares."""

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

from .forms.filters import FilterForm
from .refusals import reporting_on

PAGE_SIZE, RECENT = 50, 8


def list_page(request: HttpRequest, model: type[Named], template: str) -> HttpResponse:
    return render(request, template, listing(request, model))


def listing(request: HttpRequest, model: type[Named], **fixed: Any) -> dict[str, Any]:
    filters = FilterForm(request.user, model, request.GET)
    page = Paginator(filters.found().filter(**fixed), PAGE_SIZE).get_page(request.GET.get("page"))
    return {"page": page, "filters": filters}


def form_page(
    request: HttpRequest, form_type: Any, title: str = "", action: str = "Save", pk: int | None = None
) -> HttpResponse:
    """Create a thing, or with `pk` edit one. A refusal from saving is shown on the form, with the input kept."""
    instance = editable(request.user, form_type._meta.model, pk)
    title = title or f"Edit {instance.name}"
    if request.method == "POST":
        form = form_type(request.POST, request.FILES, instance=instance, user=request.user)
        with reporting_on(form):
            if form.is_valid():
                return redirect(form.act())
    else:
        form = form_type(instance=instance, initial=request.GET.dict(), user=request.user)
    return form_response(request, form, title, action)


def form_response(request: HttpRequest, form: Any, title: str, action: str) -> HttpResponse:
    # A browser shows no answer that comes before it has sent all, so the page itself must know the limits.
    most = {"most_bytes": int(files.largest_upload()), "most_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES}
    return render(request, getattr(form, "page", "form.html"), {"form": form, "title": title, "action": action} | most)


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
