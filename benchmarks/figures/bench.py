"""The bench from above and its wall from the front. The spot, the view and the volume are the demo rig's, to scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.transforms import Affine2D

from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish

from . import BLUE, FAINT, GREEN, INK, ORANGE

SCENE = SETUPS["office"].scene
Point = tuple[float, float]
# As x and y. From the camera, the corner hides the whole volume, and none of the view.
CAMERA, LASER, CORNER = (-1.9, 1.0), (-2.05, 0.62), (-1.0, 0.58)
OBJECT = np.array([-0.26, 0.64, -0.06, 0, 0, 0])
GREY, PALE = "#8795a8", "#eef2f6"


def draw() -> Figure:
    figure = Figure(figsize=(10.4, 4.15))
    above, front = figure.subplots(1, 2, width_ratios=(2.95, 1.95))
    _from_above(above)
    _from_the_front(front)
    for axes, title in ((above, "From above"), (front, "Facing the wall")):
        axes.set_title(title, loc="left")
        axes.set_aspect("equal")
        axes.set_axis_off()
    return figure


def _from_above(axes: Axes) -> None:
    axes.set(xlim=(0.6, -2.35), ylim=(1.42, -0.33))
    near, far, (x, y) = SCENE.view[:, 0].max(), SCENE.view[:, 0].min(), OBJECT[:2]
    axes.add_patch(Rectangle((0.6, -0.07), -2.95, 0.07, color=GREY, linewidth=0))
    _label(axes, (-1.85, -0.15), "Wall, y = 0", FAINT)
    axes.add_patch(Polygon([CAMERA, (near, 0), (far, 0)], color=BLUE, alpha=0.13, linewidth=0))
    axes.plot([near, far], [0, 0], color=BLUE, linewidth=5, solid_capstyle="butt")
    _label(axes, ((near + far) / 2, -0.15), "View", BLUE)
    axes.add_patch(Rectangle(CORNER, 0.06, 0.84, color=GREY, linewidth=0))
    _label(axes, (CORNER[0] - 0.16, 1.25), "Corner", FAINT)

    _volume(axes, 1)
    _label(axes, (x, 0.94), "Volume", GREEN)
    width = np.ptp(fish().triangles[..., 0])
    axes.plot([x - width / 2, x + width / 2], [y, y], color=INK, linewidth=4)
    _label(axes, (x, y + 0.1), "Object", INK)

    _arrow(axes, LASER, (-0.035, 0.01), ORANGE, linewidth=2.2)
    _arrow(axes, (0, 0), (x + 0.1, y - 0.02), ORANGE, linestyle=(0, (4, 2)))
    for landing in (-0.4, -0.7, -1.0):
        _arrow(axes, (x - 0.04, y - 0.02), (landing, 0.02), ORANGE, linestyle=(0, (1, 2)))
    _device(axes, LASER, (0, 0), 0.08, ORANGE)
    _label(axes, (LASER[0] - 0.08, LASER[1] - 0.14), "Laser", ORANGE)
    _device(axes, CAMERA, ((near + far) / 2, 0), 0.14, BLUE)
    _label(axes, (CAMERA[0] - 0.08, CAMERA[1] + 0.29), "Camera", BLUE)

    _axes(axes, "y", 0.3)
    _label(axes, (0, -0.15), "Spot", ORANGE)
    axes.plot([0.5, 0], [1.34, 1.34], color=INK, marker="|", linewidth=1)
    axes.text(0.25, 1.29, "0.5 m", ha="center")


def _from_the_front(axes: Axes) -> None:
    axes.set(xlim=(0.55, -1.4), ylim=(-0.875, 0.875))
    axes.add_patch(Rectangle((0.55, -0.72), -1.95, 1.44, color=PALE, linewidth=0))
    corners = SCENE.view[:, ::2]
    axes.add_patch(Polygon(corners, facecolor=(BLUE, 0.13), edgecolor=BLUE, linewidth=2))
    for (x, z), name in zip(corners, ("top_left", "top_right", "bottom_right", "bottom_left"), strict=True):
        axes.plot(x, z, "o", color=BLUE, markersize=5)
        axes.text(x, z + 0.09 * np.sign(z), name, color=BLUE, family="monospace", size=8.5, ha="center", va="center")
    _label(axes, (-0.83, 0.02), "View", BLUE)
    _volume(axes, 2)
    _label(axes, (0.3, -0.2), "Volume", GREEN)
    for triangle in fish().placed(OBJECT).triangles:
        axes.add_patch(Polygon(triangle[:, ::2], color=GREY, linewidth=0.3))
    _axes(axes, "z", 0.22)
    _label(axes, (0.24, 0.1), "Spot", ORANGE)


def _volume(axes: Axes, up: int) -> None:
    low, size = SCENE.volume.low, SCENE.volume.size
    box = Rectangle((low[0], low[up]), size[0], size[up], facecolor=(GREEN, 0.08), edgecolor=GREEN, linestyle="--")
    axes.add_patch(box)


def _axes(axes: Axes, second: str, length: float) -> None:
    """At the spot, which is the demo's origin."""
    along = 0.06 if second == "y" else 0  # clear of the wall
    _arrow(axes, (0, along), (0.36, along), INK)
    _arrow(axes, (0, 0), (0, length), INK)
    axes.text(0.42, along, "x", style="italic", size=12, ha="center", va="center")
    axes.text(0.055, length - 0.02, second, style="italic", size=12, ha="center", va="center")
    axes.plot(0, 0, "o", color=ORANGE, markersize=10, markeredgecolor="white", zorder=5)


def _device(axes: Axes, front: Point, aim: Point, width: float, colour: str) -> None:
    away = np.subtract(front, aim)
    placed = Affine2D().rotate(np.arctan2(away[1], away[0])).translate(*front) + axes.transData
    axes.add_patch(Rectangle((0, -width / 4), 0.06, width / 2, color=colour, transform=placed))
    axes.add_patch(Rectangle((0.06, -width / 2), 0.18, width, color=colour, transform=placed))


def _arrow(axes: Axes, start: Point, end: Point, colour: str, **line: Any) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.3}
    axes.annotate("", end, start, arrowprops=arrow | line)


def _label(axes: Axes, place: Point, text: str, colour: str) -> None:
    axes.text(*place, text, color=colour, weight="bold", ha="center", va="center")
