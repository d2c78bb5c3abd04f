"""A gradient of albedo along each of an object's axes."""

from collections.abc import Sequence

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Placement
from .base import ShareTerm, Source

SPREAD = 0.005  # of the albedo, over the object's radius. A judgement.


class AlbedoGradient(ShareTerm):
    def declared(self) -> list[Block]:
        return [Block(f"albedo {self.index}", 3, Scope.OBJECT, SPREAD, source=Source.SHAPE, adaptive=WHOLE)]

    def images(self, placement: Placement) -> Sequence[Array]:
        surfels = placement.surfels[self.index]
        return [surfels.with_albedos(surfels.local)]
