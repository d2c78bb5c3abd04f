"""What a room does to an object's image, by the simulator: the same fish in the hall, and in a room that is black."""

import numpy as np
from matplotlib.figure import Figure

from tracking.engine.arrays import Array
from tracking.simulation.room import Room
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.transport import Body, LightTransport

from . import BLUE, FAINT, INK, ORANGE

HALL, SHAPE = SETUPS["hall"], (64, 80)
DEPTHS = (0.6, 0.95)  # of the fish, in metres
PARTS = {"The object's light": FAINT, "+ the room's change": BLUE, "= the image": ORANGE}


def counts_in(room: Room) -> list[Array]:
    """At each depth, with the background taken off."""
    transport, (x, _, z) = LightTransport(HALL.scene, room, [Body(fish())]), HALL.scene.volume.centre
    poses = [None, *(np.array([[x, y, z, 0, 0, 0]]) for y in DEPTHS)]
    empty, *images = (HALL.laser * transport.image(transport.irradiance(own), SHAPE) for own in poses)
    return [own - empty for own in images]


def draw() -> Figure:
    figure = Figure(figsize=(10.4, 4.7))
    rows, (left, right) = figure.subplots(2, 4, width_ratios=(1, 1, 1, 1.1)), HALL.scene.view[:2, 0]
    across = np.linspace(left, right, SHAPE[1])
    lights = counts_in(Room(HALL.room.bounds, 0, 0, 0)), counts_in(HALL.room)
    for (*pictures, profile), depth, own, seen in zip(rows, DEPTHS, *lights, strict=True):
        for axes, image, colour in zip(pictures, (own, seen - own, seen), PARTS.values(), strict=True):
            shown = axes.imshow(image, cmap="RdBu_r", vmin=-own.max(), vmax=own.max(), interpolation="bilinear")
            axes.set(xticks=[], yticks=[], xlabel=f"mean {image.mean():+.0f}".replace("-", "−"))
            axes.spines[:].set_visible(True)
            profile.plot(across, image[SHAPE[0] // 2], color=colour, linewidth=2)
        pictures[0].set_ylabel(f"{depth:g} m from the wall", weight="bold")
        figure.colorbar(shown, ax=pictures, shrink=0.8, pad=0.015, label="Counts, simulated")
        profile.axhline(0, color=INK, linewidth=0.6)
        profile.set_xlim(left, right)
    for axes, (title, colour) in zip(rows[0], (PARTS | {"Along the middle row": INK}).items(), strict=True):
        axes.set_title(title, color=colour)
    rows[-1, -1].set_xlabel("x on the wall (m)")
    return figure
