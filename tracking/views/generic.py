"""The list page and the form page, which every kind of stored thing shares."""

from typing import Any

from django.core.paginator import Paginator
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme

from tracking.models.base import Named

from .access import load, visible
from .actions import reporting_on

PAGE_SIZE, RECENT = 50, 8


def list_page(request: HttpRequest, model: type[Named], template: str) -> HttpResponse:
    page = Paginator(visible(request.user, model), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, template, {"page": page})


def form_page(
    request: HttpRequest, form_type: Any, title: str = "", action: str = "Save", pk: int | None = None
) -> HttpResponse:
    """Create a thing, or with `pk` edit one. A refusal from saving is shown on the form, with the input kept."""
    model = form_type._meta.model
    instance = model(created_by=request.user) if pk is None else load(request.user, model, pk)
    title = title or f"Edit {instance.name}"
    if request.method == "POST":
        form: BaseForm = form_type(request.POST, request.FILES, instance=instance)
        with reporting_on(form):
            if form.is_valid():
                return redirect(form.save())  # type: ignore[attr-defined]
    else:
        initial = {name: request.GET[name] for name in request.GET if name in form_type.base_fields}
        form = form_type(instance=instance, initial=initial)
    return render(request, "form.html", {"form": form, "title": title, "action": action})


def back(request: HttpRequest, otherwise: Any) -> HttpResponse:
    """To the page that a button was on."""
    address = request.POST.get("next", "")
    is_ours = address.startswith("/") and url_has_allowed_host_and_scheme(address, allowed_hosts=None)
    return redirect(address if is_ours else otherwise)
