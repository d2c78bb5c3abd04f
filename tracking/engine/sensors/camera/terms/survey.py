"""The errors of the measured spot and corners, in x and z, where the scene states their size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....fit.parameters import Block, Scope
from ..nodes import STEP, NodeGrid
from ..placement import Placement
from .base import ShareTerm


class Survey(ShareTerm):
    def declared(self) -> list[Block]:
        spread = self.bench.grid.scene.survey_error
        return [Block("spot", 2, Scope.SPOT, spread), Block("view", 8, Scope.ROOM, spread)] if spread else []

    def images(self, placement: Placement) -> Sequence[Array]:
        direct = placement.direct[self.index]
        along_wall = direct[0] @ self.bench.grid.slopes
        # Moving the spot, the view and the object together changes nothing.
        return [-along_wall - direct[[1, 3]], np.einsum("cna,an->cn", self._corner_moves, along_wall)]

    @cached_property
    def _corner_moves(self) -> Array:
        """[coordinate of a corner, node, (x, z)]: how far each node moves with it."""
        grid = self.bench.grid
        moves = STEP * np.eye(12)[np.arange(12) % 3 != 1].reshape(-1, 4, 3)
        moved = (NodeGrid(replace(grid.scene, view=grid.scene.view + move), grid.order) for move in moves)
        return np.array([(other.points - grid.points)[:, ::2] / STEP for other in moved])
