"""Gloss that the object's model does not state: three lobes of `Gloss`, and what each gains at grazing angles."""

from collections.abc import Sequence

import numpy as np
from numba import float32 as f32

from ....arrays import Array
from ....fit.parameters import WHOLE, Block, Scope
from ....jit import kernel
from ..placement import Placement
from .base import ShareTerm, Source

GLOSS_ROUGHNESS = (0.2, 0.35, 0.6)
MASKING = 0.03  # about what Smith's masking adds to the product of the cosines, at these roughnesses
SPREAD = 0.01  # of the matte level. A judgement for matte paint: the evidence raises it.


class Gloss(ShareTerm):
    def declared(self) -> list[Block]:
        names = f"gloss {self.index}", f"gloss_grazing {self.index}"
        return [Block(name, 3, Scope.OBJECT, SPREAD, source=Source.GLOSS, adaptive=WHOLE) for name in names]

    def images(self, placement: Placement) -> Sequence[Array]:
        surfels = placement.surfels[self.index]
        oriented = np.vstack([surfels.positions, surfels.normals]).astype(np.float32, order="C")
        spot = self.bench.renderer.spot.astype(np.float32)
        points = self.bench.grid.points.astype(np.float32)
        lobes = _gloss_lobes(oriented, spot, points, surfels.view * surfels.sent.astype(np.float32))
        return list(lobes * placement.paint_gains[self.index])


@kernel
def _gloss_lobes(surfels: Array, spot: Array, points: Array, light: Array) -> Array:
    """[plain or grazing, lobe, wall point], given the matte light of each [wall point, surfel]."""
    out = np.empty((2, 3, len(points)))
    narrow, medium, wide = f32(GLOSS_ROUGHNESS[0] ** 2), f32(GLOSS_ROUGHNESS[1] ** 2), f32(GLOSS_ROUGHNESS[2] ** 2)
    for point in range(len(points)):
        first = second = third = fourth = fifth = sixth = f32(0)
        for i in range(surfels.shape[1]):
            ax, bx, y = spot[0] - surfels[0, i], points[point, 0] - surfels[0, i], -surfels[1, i]
            az, bz = spot[2] - surfels[2, i], points[point, 2] - surfels[2, i]
            square = ax * ax + y * y + az * az
            ratio = np.sqrt(square / (bx * bx + y * y + bz * bz + f32(1e-12)))
            hx, hy, hz = ax + ratio * bx, y + ratio * y, az + ratio * bz
            along = surfels[3, i] * hx + surfels[4, i] * hy + surfels[5, i] * hz
            to_spot = surfels[3, i] * ax + surfels[4, i] * y + surfels[5, i] * az
            # A coat's BRDF goes with one over both cosines, until its facets mask one another.
            grazing = light[point, i] * (square / (abs(to_spot * (along - to_spot)) + f32(MASKING) * square) - f32(1))
            cosine2 = along * along / (hx * hx + hy * hy + hz * hz + f32(1e-12))
            a, b = narrow / (f32(1) + (narrow - f32(1)) * cosine2), medium / (f32(1) + (medium - f32(1)) * cosine2)
            c = wide / (f32(1) + (wide - f32(1)) * cosine2)
            first += light[point, i] * a * a
            second += light[point, i] * b * b
            third += light[point, i] * c * c
            fourth += grazing * a * a
            fifth += grazing * b * b
            sixth += grazing * c * c
        out[0, 0, point], out[0, 1, point], out[0, 2, point] = first, second, third
        out[1, 0, point], out[1, 1, point], out[1, 2, point] = fourth, fifth, sixth
    return out
