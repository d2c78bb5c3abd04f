from collections.abc import Iterable

from django import template

register = template.Library()


@register.filter
def centimetres(metres: float | str | None) -> str:
    return f"{100 * metres:.2f} cm" if isinstance(metres, float) else "–"


@register.filter
def percent(share: float | str | None) -> str:
    return f"{100 * share:.2f}%" if isinstance(share, float) else "–"


@register.filter
def numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in values)
