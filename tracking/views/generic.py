"""The list page and the form page, which every kind of stored thing shares."""

from typing import Any

from django.core.paginator import Paginator
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from tracking.engine import InputError
from tracking.models.base import Named

from .access import load, visible

PAGE_SIZE = 50


def list_page(request: HttpRequest, model: type[Named], template: str) -> HttpResponse:
    page = Paginator(visible(request.user, model), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, template, {"page": page})


def form_page(
    request: HttpRequest, form_type: Any, title: str = "", action: str = "Save", pk: int | None = None
) -> HttpResponse:
    """Create a thing, or with `pk` edit one. An InputError from saving is shown on the form, with the input kept."""
    model = form_type._meta.model
    instance = model(created_by=request.user) if pk is None else load(request.user, model, pk)
    title = title or f"Edit {instance.name}"
    if request.method == "POST":
        form: BaseForm = form_type(request.POST, request.FILES, instance=instance)
        try:
            if form.is_valid():
                return redirect(form.save())  # type: ignore[attr-defined]
        except InputError as problem:
            form.add_error(None, str(problem))
    else:
        form = form_type(instance=instance, initial=initial_values(request, form_type))
    return render(request, "form.html", {"form": form, "title": title, "action": action})


def initial_values(request: HttpRequest, form_type: Any) -> dict[str, str]:
    return {name: request.GET[name] for name in request.GET if name in form_type.base_fields}
