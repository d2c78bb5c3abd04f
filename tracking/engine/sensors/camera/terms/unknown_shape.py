"""How an object of unknown shape differs from the plate that stands in for it."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Placement
from .base import Light, ShareTerm, Source, Values

# All are judgements.
TILT_SPREAD = 2.0  # degrees
OUTLINE_SPREAD = 0.05  # of the albedo, for five patterns that a width and a height cannot make
ORIGIN_SPREAD = 0.15  # of its radius: how far its origin lies from the middle of its light


class UnknownShape(ShareTerm):
    def declared(self) -> list[Block]:
        if self.bench.renderer.targets[self.index].known:
            return []
        return [
            Block(f"tilt {self.index}", 2, Scope.OBJECT, TILT_SPREAD, 0, 0.1, Source.SHAPE, WHOLE),
            Block(f"outline {self.index}", 5, Scope.OBJECT, OUTLINE_SPREAD, 0, 0.1, Source.SHAPE, WHOLE),
        ]

    def images(self, placement: Placement) -> Sequence[Array]:
        surfels = placement.surfels[self.index]
        x, _, z = surfels.local
        outline = surfels.with_albedos(np.array([x * z, x * x * z, x * z * z, x**3, z**3]))
        return [placement.direct[self.index, [4, 6]], outline]

    def light(self, placement: Placement, prepared: Values) -> Light:
        radius = (placement.near or placement).surfels[self.index].radius
        offsets = ORIGIN_SPREAD * radius * placement.direct[self.index, 1:4]
        return super().light(placement, prepared)._replace(unseen=list(offsets))
