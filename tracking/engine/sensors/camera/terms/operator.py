"""Whoever carries an object stands in the spot's light, moves with the object, and was not in the background."""

from itertools import combinations_with_replacement

import numpy as np

from ....fit.parameters import WHOLE, Block, Scope
from ....room.patterns import degrees, polynomials
from ..placement import Bench, Placement
from .base import Light, Source, Term, Values

DEGREE = 3
BY_DEGREE = np.array([1, 0.4, 0.1, 0.03, 0.01])
BY_POSE = np.array([1, 0.6, 0.3])
SPREAD = 1e-4
SCATTER = 2e-6
FIRST, SECOND = np.array(list(combinations_with_replacement(range(4), 2))).T  # of 1, x, y and z


class Operator(Term):
    is_reflected = False

    def __init__(self, bench: Bench, index: int) -> None:
        self._bench = bench
        self._index = index
        self._patterns = polynomials(bench.grid.image_positions, DEGREE) / bench.depth**2
        sizes = BY_DEGREE[degrees(DEGREE).sum(axis=1)]
        spread = SPREAD * np.outer(BY_POSE[(FIRST > 0).astype(int) + (SECOND > 0)], sizes).ravel()
        self.blocks = [
            Block(f"operator {index}", len(spread), Scope.RUN, spread, source=Source.OPERATOR, adaptive=WHOLE),
            Block(f"operator_sway {index}", len(sizes), Scope.FRAME, SCATTER * sizes, source=Source.OPERATOR),
        ]

    def light(self, placement: Placement, prepared: Values) -> Light:
        steady, sway = (block.name for block in self.blocks)
        patterns = placement.brightness.power * self._patterns
        linear = np.eye(4) * 2 / self._bench.depth
        linear[0] = 1, *(2 * (placement.parameters[self._index, :3] - self._bench.scene.volume.centre) / self._bench.depth)
        features = linear[:, FIRST] * linear[0, SECOND] + linear[0, FIRST] * linear[:, SECOND]
        features[0] /= 2
        rows = np.zeros(placement.direct.shape)
        rows[self._index, :4] = features @ prepared[steady].reshape(len(FIRST), -1) @ patterns
        return Light(rows, lambda: {steady: np.kron(features[0][:, None], patterns), sway: patterns})
