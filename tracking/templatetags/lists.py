"""How lists and the overview word their figures."""

from math import floor

from django import template

register = template.Library()


@register.filter
def floored_percent(share: float | str | None) -> str:
    """Only a run that lost no pose shows 100%."""
    return f"{floor(100 * share + 1e-9)}%" if isinstance(share, float) else "–"
