from collections.abc import Iterable

from django import template

register = template.Library()
IMAGE_TITLES = {
    "background": "Measured background",
    "plane": "Its plane fit",
    "residual": "Residual",
    "gain": "Response",
    "dark": "Dark frame",
    "mask": "Mask and bad pixels",
}


@register.filter
def centimetres(metres: float | str | None) -> str:
    return f"{100 * metres:.2f} cm" if isinstance(metres, float) else "–"


@register.filter
def first_three_in_cm(metres: list[float] | str) -> str:
    return ", ".join(f"{100 * own:.2f}" for own in metres[:3]) if isinstance(metres, list) else "–"


@register.filter
def percent(share: float | str | None) -> str:
    return f"{100 * share:.2f}%" if isinstance(share, float) else "–"


@register.filter
def whole_percent(share: float | str | None) -> str:
    return f"{share:.0%}" if isinstance(share, float) else "–"


@register.filter
def numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


@register.filter
def titled(images: Iterable[str]) -> list[tuple[str, str]]:
    """A calibration's images, in an order that does not depend on how the database keeps JSON."""
    return [(name, title) for name, title in IMAGE_TITLES.items() if name in images]


@register.filter
def flight_time(seconds: float | list[float]) -> str:
    """One time, or the span of several."""
    if isinstance(seconds, list):
        return f"{flight_time(min(seconds))} to {flight_time(max(seconds))}"
    return f"{seconds * 1e9:.4g} ns" if abs(seconds) >= 1e-9 else f"{seconds * 1e12:.4g} ps"


@register.filter
def picoseconds(seconds: float) -> str:
    return f"{seconds * 1e12:z.1f} ps"
