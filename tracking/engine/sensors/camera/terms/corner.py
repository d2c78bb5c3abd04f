"""The corner hides a different part of the room from each wall point. The room's planes let light through."""

import numpy as np

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Bench

EDGES = 8
BEHIND = (0.1,)
SPREAD = 0.3


def corner(bench: Bench) -> tuple[Block, Array]:
    scene, layers = bench.scene, bench.maps.layers
    spot = bench.renderer.spot
    side = np.sign(scene.view[:, 0].mean() - scene.volume.centre[0]) or 1
    first = (side * np.array([scene.volume.low[0], scene.volume.high[0]])).max() + 0.2 * bench.depth
    places, step = np.linspace(first, first + 1.6 * bench.depth, EDGES, retstep=True)
    tangents = layers.directions[:, 0] / layers.directions[:, 1]
    wall = bench.room_grid.points[:, 0] - spot[0]
    modes = []
    for behind in BEHIND:
        y = scene.volume.high[1] + behind * bench.depth
        beyond = (1 - y * layers.disparities)[:, None]
        crossing = side * (spot[0] + y * tangents[:, None, None] + beyond * wall)
        for place in places:
            blocked = np.clip((crossing - place) / step + 0.5, 0, 1) * (beyond > 0)
            modes.append(-blocked)
    return Block("corner", len(modes), Scope.ROOM, SPREAD, adaptive=WHOLE), np.array(modes, np.float32)
