"""What a back end provides for a time-resolved sensor.

A surfel adds  gain · area · albedo · falloff · pulse(bin − path)  to a zone's histogram. The path runs from the lit
point of the wall to the surfel, and on to the point that the zone sees. With G = visibility · cos · cos / r² for each
of those legs, the falloff is G · G for a matte surfel, and √(G · G) if all its light comes back to the zone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...fit.grouped import whitened
from ...fit.model import Model
from ...fit.problem import Problem
from ...objects.target import Target

BLOCK = 16  # bins whose arrivals are spread by one matrix product
PATH_STEP = 1e-4  # metres, for central differences: far below any pulse's width


@dataclass(frozen=True, eq=False)
class PulseTable:
    """The pulse at every delay, as the coefficients of a quadratic B-spline with `cells` knots in each bin.

    Light that arrives at the middle of bin m + s / cells adds `taps[pulse, s, j]` to bin m + j − lead.
    """

    taps: Array  # [one pulse or one for each zone, cell, tap]
    lead: int

    @cached_property
    def blocks(self) -> Array:
        """[pulse, cell of BLOCK bins, bin]: the same, as the matrix that spreads that many bins' arrivals."""
        pulses, cells, length = self.taps.shape
        blocks = np.zeros((pulses, BLOCK, cells, BLOCK + length), np.float32)
        for index in range(BLOCK):
            blocks[:, index, :, index : index + length] = self.taps
        return blocks.reshape(pulses, BLOCK * cells, -1)


@dataclass(frozen=True, eq=False)
class Zones:
    """Times are given as metres of path."""

    seen: Array  # [zone, (x, z)] on the wall
    lit: Array
    gains: Array
    first: Array  # the path of light that peaks in the middle of each zone's first bin
    width: float  # of a bin
    bins: int
    pulse: PulseTable
    returns_all: bool = False  # whether the falloff is that of a perfect retroreflector


class TransientRenderer(Model):
    """Its values are the zones' histograms, one after another."""

    def __init__(self, targets: Sequence[Target], zones: Zones) -> None:
        super().__init__(targets)
        self.zones = zones

    def with_slope(self, target: int, parameters: Array) -> Array:
        """[2, value]: the values, and their exact slope along the path, which neighbouring bins give too roughly."""
        moved = (replace(self.zones, first=self.zones.first + step) for step in (-PATH_STEP, PATH_STEP))
        before, after = (type(self)(self.targets, zones).image(target, parameters) for zones in moved)
        return np.array([self.image(target, parameters), (after - before) / (2 * PATH_STEP)])

    def whiten(self, problem: Problem, rows: Array) -> Array:
        return whitened(problem.whiten, rows)
