"""How lists and the overview word their figures."""

from datetime import datetime
from math import floor

from django import template
from django.utils.timesince import timesince

register = template.Library()


@register.filter
def floored_percent(share: float | str | None) -> str:
    """Only a run that lost no pose shows 100%."""
    return f"{floor(100 * share + 1e-9)}%" if isinstance(share, float) else "–"


@register.filter
def ago(time: datetime) -> str:
    span = timesince(time, depth=1)
    return "just now" if span.startswith("0") else f"{span} ago"
