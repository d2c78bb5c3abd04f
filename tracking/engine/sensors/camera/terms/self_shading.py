"""A solid's light on itself, and the edges of its shadows on itself, which the visibility tables blur."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....backends.base import Renderer
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Placement
from .base import ShareTerm, Source

# All are judgements.
LIGHT_SPREAD = 0.25  # of what `occlusion` predicts
EDGE_SPREAD = 0.15  # of the light that the shadows take
SCATTER = np.array([0.05, 0.125])  # the shares of those spreads that differ from pose to pose
SHARP_SHARE = 0.02  # of the light that the shadows take, at each node: an edge is sharper than any mode
CAUTION = 4.0  # a factor on the last two, where no run shows how far they must rise


class SelfShading(ShareTerm):
    def declared(self) -> list[Block]:
        if not self.bench.renderer.targets[self.index].occlusion:
            return []
        light_scatter, edge_scatter = self._caution * SCATTER
        edges = len(self.bench.grid.blotches)
        return [
            Block(f"self_light {self.index}", 1, Scope.OBJECT, LIGHT_SPREAD, 1, light_scatter, Source.SHAPE, WHOLE),
            Block(f"shadow_edges {self.index}", edges, Scope.OBJECT, EDGE_SPREAD, 0, edge_scatter, Source.SHAPE, WHOLE),
        ]

    def images(self, placement: Placement) -> Sequence[Array]:
        target = self.bench.renderer.targets[self.index]
        assert target.occlusion
        surfels = placement.surfels[self.index]
        scale = placement.scales[self.index]
        sent_again = target.surfels.areas * target.surfels.albedo * (target.occlusion.bounce @ surfels.irradiance)
        unshaded = scale * self._unshaded.image(0, placement.parameters[self.index])
        return [
            scale * sent_again[None, surfels.kept] @ surfels.view.T,
            (unshaded - placement.direct[self.index, 0]) * self.bench.grid.blotches,
        ]

    def variances(self, images: Sequence[Array]) -> Array:
        return (self._caution * SHARP_SHARE) ** 2 * (images[1] ** 2).sum(axis=0)

    @property
    def _caution(self) -> float:
        return 1.0 if self.bench.is_walked else CAUTION

    @cached_property
    def _unshaded(self) -> Renderer:
        renderer = self.bench.renderer
        return type(renderer)([replace(renderer.targets[self.index], occlusion=None)], renderer.spot, renderer.points)
