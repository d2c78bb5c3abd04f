"""Catching an edit of something that has changed since its form was opened.

The page carries what its form first showed. That tells the user's own changes from those of others.
"""

import json
from typing import Any

from django import forms

from .base import SectionedForm

Values = dict[str, Any]


def opening_values(form: SectionedForm) -> str:
    """For the page to send back."""
    return json.dumps({name: _plain(value) for name, value in form.shown_values().items()}, default=str)


def merge(sent: SectionedForm, opened_with: str, present: SectionedForm) -> list[tuple[str, str]]:
    """The label and the stored value of each field that has changed meanwhile.

    If there are any, the `present` form, which is unbound, gets the user's own changes, to be shown again.
    """
    now: Values = json.loads(opening_values(present))
    then = _parsed(opened_with) or now
    changed = [field for field in present if then.get(field.name) != now[field.name]]
    conflicts = [(str(field.label), _in_words(field, now[field.name])) for field in changed]
    if conflicts:
        for field in sent:
            is_typed = field.data is not None and not isinstance(field.field, forms.FileField)
            if is_typed and field.field.has_changed(then.get(field.name), _plain(field.data)):
                present[field.name].initial = field.data
    return conflicts


def _plain(value: Any) -> Any:
    """A browser sends every line break as CR LF, and a field strips its text. Neither is a change."""
    return value.replace("\r\n", "\n").strip() if isinstance(value, str) else value


def _parsed(text: str) -> Values | None:
    try:
        values = json.loads(text)
    except ValueError:
        return None
    return values if isinstance(values, dict) else None


def _in_words(field: forms.BoundField, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    labels = {str(key): str(label) for key, label in getattr(field.field, "choices", ())}
    return "nothing" if value in (None, "") else labels.get(str(value), str(value))
