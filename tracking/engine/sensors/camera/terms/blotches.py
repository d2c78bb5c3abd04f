"""Blotches in the wall's paint, or faults of the flat frame: a fixed factor on the image."""

from collections.abc import Sequence

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Placement
from .base import ShareTerm, Source

SPREAD = 0.002  # of the light. A judgement of what a careful lab achieves.


class Blotches(ShareTerm):
    def declared(self) -> list[Block]:
        count = len(self.bench.grid.blotches)
        return [Block("blotches", count, Scope.ROOM, SPREAD, source=Source.SURFACE, adaptive=WHOLE)]

    def images(self, placement: Placement) -> Sequence[Array]:
        return [placement.direct[self.index, 0] * self.bench.grid.blotches]
