"""The empty room's image, where none was measured. It is the same at every pose, so it is kept apart from them."""

import numpy as np

from ....arrays import Array
from ....fit.parameters import Block, Scope
from ....room.patterns import polynomials
from ..placement import Bench, Placement
from . import blotches
from .base import Light, Source, Term, Values

# Each is a share of the background's level.
PLANE_SPREAD = 3.0  # which leaves it free, as in the paper
CURVE_SPREAD = 0.13  # as in the drawn rooms
GRAIN_SPREAD = 2e-4  # in each pattern finer than the blotches. In a bright room it is far above the noise.
GRAIN_DEGREE = 14


class Background(Term):
    def __init__(self, bench: Bench) -> None:
        grid = bench.grid
        parts = {
            "background_plane": (PLANE_SPREAD, grid.plane),
            "background_curves": (CURVE_SPREAD, grid.from_afar(bench.depth)),
            "background_blotches": (blotches.SPREAD, grid.blotches),
            "background_grain": (GRAIN_SPREAD, polynomials(grid.image_positions, GRAIN_DEGREE)[len(grid.blotches) :]),
        }
        self.patterns = {name: patterns for name, (_, patterns) in parts.items()}
        self.blocks = [
            Block(name, len(patterns), Scope.SPOT, spread, source=Source.ROOM)
            for name, (spread, patterns) in parts.items()
        ]

    def image(self, values: Values) -> Array:
        """Over its level."""
        return np.sum([values[name] @ patterns for name, patterns in self.patterns.items()], axis=0)

    def light(self, placement: Placement, prepared: Values) -> Light:
        level = placement.brightness.stray
        return Light(0 * placement.direct, lambda: {name: level * rows for name, rows in self.patterns.items()})
