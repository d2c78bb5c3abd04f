"""The time-resolved model in double precision. Slow and plain: the compiled back end answers to it."""

import numpy as np

from ...arrays import Array
from ...pose import place
from ...scene import on_wall
from ..reference import central_differences, legs
from .base import TransientRenderer


class ReferenceTransients(TransientRenderer):
    def images(self, target: int, parameters: Array) -> Array:
        return np.array([self.targets[target].surfels.albedo @ self.responses(target, row) for row in parameters])

    def derivatives(self, target: int, parameters: Array) -> Array:
        return central_differences(self, target, parameters)

    def responses(self, target: int, parameters: Array) -> Array:
        zones = self.zones
        body = self.targets[target]
        positions = place(body.surfels.positions * np.exp([parameters[6], 0, parameters[7]]), parameters)
        ends = on_wall(zones.lit), on_wall(zones.seen)
        falloff = np.prod([legs(body, parameters, points)[0] for points in ends], axis=0)  # [zone, surfel]
        light = zones.gains[:, None] * body.surfels.areas * (np.sqrt(falloff) if zones.returns_all else falloff)
        paths = np.sum([np.linalg.norm(points[:, None] - positions, axis=-1) for points in ends], axis=0)
        pulses = self._pulses((paths - zones.first[:, None]) / zones.width)
        return (light[..., None] * pulses).transpose(1, 0, 2).reshape(len(positions), -1)

    def _pulses(self, arrivals: Array) -> Array:
        """[zone, surfel, bin], for arrivals that are given in bins."""
        table = self.zones.pulse
        zone = np.arange(len(arrivals))[:, None, None]
        pulses, cells, length = table.taps.shape
        nearest = np.round(arrivals * cells)[..., None]
        total = np.zeros(())
        beyond = arrivals[..., None] * cells - nearest
        for side, share in ((-1, (0.5 - beyond) ** 2 / 2), (0, 0.75 - beyond**2), (1, (0.5 + beyond) ** 2 / 2)):
            whole, cell = np.divmod(nearest.astype(int) + side, cells)
            tap = np.arange(self.zones.bins) - whole + table.lead
            total = total + share * table.taps[zone % pulses, cell, tap % length] * ((tap >= 0) & (tap < length))
        return total
