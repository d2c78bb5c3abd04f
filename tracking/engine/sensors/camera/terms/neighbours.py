"""Other objects stand between this one and the spot or the wall."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ....pose import rotation_matrix
from ..placement import Placement
from .base import ShareTerm, Source

SPREAD = 0.1  # of the light that they take. A judgement.
SHARP_SHARE = 0.08  # of the same, at each node: an edge is sharper than any mode


class Neighbours(ShareTerm):
    def declared(self) -> list[Block]:
        if len(self.bench.renderer.targets) == 1:
            return []
        edges = len(self.bench.grid.blotches)
        return [
            Block(f"other_objects {self.index}", 1, Scope.OBJECT, SPREAD, 1, 0.2, Source.SHAPE, WHOLE),
            Block(f"other_edges {self.index}", edges, Scope.OBJECT, SPREAD, 0, 0.7, Source.SHAPE, WHOLE),
        ]

    def images(self, placement: Placement) -> Sequence[Array]:
        renderer = self.bench.renderer
        surfels = placement.surfels[self.index]
        lit = np.flatnonzero(surfels.sent)
        viewers = np.vstack([renderer.spot, renderer.points])
        clear = np.ones((len(viewers), len(lit)), bool)
        for other, (target, pose) in enumerate(zip(renderer.targets, placement.parameters, strict=True)):
            if other != self.index and target.caster and placement.scales[other]:
                ends = ((points - pose[:3]) @ rotation_matrix(pose) for points in (viewers, surfels.positions.T[lit]))
                clear &= target.caster.sees_all(*ends)
        lost = (surfels.view[:, lit] * ~(clear[0] & clear[1:])) @ surfels.sent[lit]
        return [-lost[None], lost * self.bench.grid.blotches]

    def variances(self, images: Sequence[Array]) -> Array:
        return SHARP_SHARE**2 * (images[1] ** 2).sum(axis=0)
