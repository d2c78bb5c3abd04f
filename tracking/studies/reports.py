"""A study's result, as plain data: paragraphs, tables, and Plotly figures that each carry their numbers.

A colour is a name from the style sheet, such as `@series-0`, so that a figure suits the page, the dark and paper alike.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tracking import __version__
from tracking.engine import InputError
from tracking.engine.arrays import Array

FORMAT = 1
Trace = dict[str, Any]


class Report:
    def __init__(self, name: str, title: str, simulated: bool = True) -> None:
        self.content: dict[str, Any] = {"format": FORMAT, "software": __version__, "name": name, "title": title}
        self.content |= {"simulated": simulated, "blocks": []}

    def say(self, text: str, warning: bool = False) -> None:
        self._add(kind="text", text=text, warning=warning)

    def table(self, key: str, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self._add(kind="table", key=key, title=title, header=header, rows=list(rows))

    def figure(
        self, key: str, title: str, caption: str, panels: "Panels", header: Sequence[str], rows: Iterable[Sequence[Any]]
    ) -> None:
        plot = {"data": panels.traces, "layout": panels.layout}
        self._add(kind="figure", key=key, title=title, caption=caption, plot=plot, header=header, rows=list(rows))

    def fit_images(self, key: str, title: str, caption: str, images: dict[str, Array]) -> None:
        """An image, its model and their residual, in counts."""
        panels, (first, _, residual) = Panels(1, 3, 330), images.values()
        reach = np.nanmax(abs(residual))
        panels.layout["grid"]["xgap"] = 0.05
        panels.colour_bar("coloraxis", "counts", "@glow", np.nanmin(first), np.nanmax(first), x=-0.15)
        panels.colour_bar("coloraxis2", "residual (counts)", "@signed", -reach, reach)
        for (name, image), colours in zip(images.items(), ("coloraxis", "coloraxis", "coloraxis2"), strict=True):
            panels.add_image(name, image.round(2), colours)
        rows = np.column_stack([*np.indices(first.shape).reshape(2, -1), *(own.ravel() for own in images.values())])
        self.figure(key, title, caption, panels, ["Row", "Column", *images], rows)

    def as_bytes(self) -> bytes:
        return json.dumps(self.content, separators=(",", ":"), allow_nan=False).encode()

    def _add(self, **block: Any) -> None:
        self.content["blocks"].append(_plain(block))


def read_report(data: bytes) -> dict[str, Any]:
    if (content := json.loads(data))["format"] != FORMAT:
        raise InputError(f"The report has format {content['format']}, but this release reads format {FORMAT}.")
    return content


class Panels:
    """A figure of equal panels, filled row by row."""

    def __init__(self, rows: int, columns: int, height: int) -> None:
        self.traces: list[Trace] = []
        grid = {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.22, "ygap": 0.3}
        self.layout: dict[str, Any] = {"grid": grid, "height": height, "annotations": []}
        self._count = 0

    def add(
        self, title: str, traces: Iterable[Trace], x: dict[str, Any], y: dict[str, Any], square: bool = False
    ) -> None:
        self._count += 1
        suffix = str(self._count) if self._count > 1 else ""
        self.traces += [own | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for own in traces]
        same_scale = {"scaleanchor": f"x{suffix}", "constrain": "domain"} if square else {}
        self.layout |= {f"xaxis{suffix}": x | {"constrain": "domain"}, f"yaxis{suffix}": y | same_scale}
        place = {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
        self.layout["annotations"].append({"text": title, "showarrow": False, **place})

    def add_image(self, title: str, image: Array, colours: str) -> None:
        hidden = {"visible": False}
        self.add(title, [heat_map(image, colours=colours)], hidden, hidden | {"autorange": "reversed"}, square=True)

    def colour_bar(self, name: str, title: str, scale: str, low: float, high: float, **bar: Any) -> None:
        """`scale` is `@glow` or `@signed`. With no title, the bar is not shown."""
        own = {"colorscale": scale, "cmin": low, "cmax": high, "showscale": bool(title)}
        self.layout[name] = own | {"colorbar": {"title": {"text": title, "side": "right"}, "thickness": 10, **bar}}

    def log_colour_bar(self, title: str, values: Array) -> None:
        """For heat maps of `log10(values)`."""
        low, high = np.log10([np.nanmin(values), np.nanmax(values)])
        ticks = np.linspace(low, high, 6)
        self.colour_bar(
            "coloraxis", title, "@glow", low, high, tickvals=ticks, ticktext=[f"{10**own:.3g}" for own in ticks]
        )


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 6}, **more}


def log_axis(title: str) -> dict[str, Any]:
    return axis(title, type="log", minorloglabels="complete", exponentformat="power")


def heat_map(values: Array, x: Any = None, y: Any = None, colours: str = "coloraxis") -> Trace:
    return {"type": "heatmap", "z": values, "x": x, "y": y, "coloraxis": colours, "hoverinfo": "x+y"}


def markers(name: str, points: Array, symbol: str, colour: str) -> Trace:
    x, y = np.reshape(points, (-1, 2)).T
    style = {"symbol": symbol, "size": 13, "color": colour, "line": {"width": 2.5, "color": colour}}
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": style, "showlegend": True}


def _plain(value: Any) -> Any:
    """JSON's own types, with seven digits, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.7g}") if np.isfinite(value) else None
    if isinstance(value, dict):
        return {name: _plain(own) for name, own in value.items() if own is not None}
    return [_plain(own) for own in value] if isinstance(value, list | tuple) else value
