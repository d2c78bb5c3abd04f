"""Showing why an action was refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest

from tracking.actions.validation import REFUSALS, InvalidError
from tracking.engine import InputError


@contextmanager
def reporting(request: HttpRequest) -> Iterator[None]:
    """Show a refusal at the top of the next page."""
    try:
        yield
    except REFUSALS as problem:
        messages.error(request, str(problem))


@contextmanager
def reporting_on(form: BaseForm) -> Iterator[None]:
    """Show a refusal on the form, which keeps its input."""
    try:
        yield
    except REFUSALS as problem:
        if isinstance(problem, InvalidError) and problem.field in form.fields:
            form.add_error(problem.field, problem.reason)
        else:
            form.add_error(None, str(problem))


def number_in(text: str) -> int:
    """The id in a part of a request, or 0, which nothing has."""
    return int(text) if text.isdecimal() and len(text) < 19 else 0


def cleaned(form: BaseForm) -> dict[str, Any]:
    """The values of a form that has no page of its own to show its errors on."""
    if not form.is_valid():
        labels = {field.name: f"{field.label}: " for field in form}
        raise InputError(" ".join(labels.get(name, "") + " ".join(map(str, own)) for name, own in form.errors.items()))
    return form.cleaned_data
