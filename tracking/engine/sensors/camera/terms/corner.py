"""The corner hides a different part of the room from each wall point, where the room's planes would let light through.

Its place is not known, so it is a row of soft vertical edges just behind the volume. The run finds how much each hides.
"""

import numpy as np

from ....arrays import Array
from ....fit.parameters import Block, Scope
from ..placement import Bench

# Lengths are in depths. All are judgements.
EDGES = 8
NEAREST = 0.2  # beside the volume, on the side of the view
FARTHEST = 1.8
BEHIND = 0.1
SPREAD = 1.0  # of the share of the light that an edge stops


class Corner:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.blocks = [Block("corner", EDGES, Scope.ROOM, SPREAD, lowest=0)]

    def on_returns(self) -> Array:
        """[edge, cell, layer, wall point]: -1 where the edge stands between that surface and that wall point."""
        bench = self._bench
        volume = bench.scene.volume
        layers = bench.maps.layers
        spot_x = bench.renderer.spot[0]
        y = volume.high[1] + BEHIND * bench.depth
        beyond = (1 - y * layers.disparities)[:, None]  # the share of a line of sight that lies behind the corner
        tangents = (layers.directions[:, 0] / layers.directions[:, 1])[:, None, None]
        crossings = spot_x + y * tangents + beyond * (bench.room_grid.points[:, 0] - spot_x)
        beside = (bench.scene.open_side * (crossings - volume.centre[0]) - volume.size[0] / 2) / bench.depth
        places, step = np.linspace(NEAREST, FARTHEST, EDGES, retstep=True)
        return np.array([-((beside - place) / step + 0.5).clip(0, 1) * (beyond > 0) for place in places], np.float32)
