"""Whoever carries the first object stands in the spot's light, moves with it, and was not in the background.

They are patches at fixed offsets from the object, wherever someone could stand. The run finds each patch's area.
"""

import itertools

import numpy as np

from ....arrays import Array
from ....backends.cpu_lobes import covers
from ....fit.parameters import WHOLE, Block, Scope
from ..placement import Bench, Placement
from .base import Light, Source, Term, Values, product
from .paint import Paint

BEARINGS = np.radians([-30, -5, 20, 45, 70, 95])  # from straight behind the object, away from the view
REACHES = (0.7, 1.05, 1.5)  # metres
HEIGHTS = (-0.85, -0.35, 0.15)  # metres above the middle of the volume
# These are a tenth of a person's, so that they do little harm with nobody there. The evidence raises them.
BRIGHT_SPREAD = 0.003  # of a patch's area times its albedo, in m², by which it reflects
DARK_SPREAD = 0.01  # of its area, by which it shades the room and hides it
SWAY = 0.01  # from frame to frame: a share of their light, and metres in x and y


class Operator(Term):
    is_reflected = False

    def __init__(self, bench: Bench, paint: Paint | None) -> None:
        self._bench = bench
        self._paint = paint
        scene = bench.scene
        bearing, reach, height = np.array(list(itertools.product(BEARINGS, REACHES, HEIGHTS))).T
        offsets = np.array([-scene.open_side * reach * np.sin(bearing), reach * np.cos(bearing), height])
        to_wall = (scene.spots_middle + scene.view.mean(axis=0)) / 2 - scene.volume.centre
        normals = (to_wall[:, None] - offsets) * [[1], [1], [0]]
        normals /= np.linalg.norm(normals, axis=0)
        self._patches = np.vstack([offsets, normals, np.ones(len(reach))]).astype(np.float32)
        self._seen = np.ones((bench.viewers.shape[1], len(reach)), np.float32)
        self.blocks = [
            Block("operator_bright", len(reach), Scope.ROOM, BRIGHT_SPREAD, adaptive=WHOLE, lowest=0),
            Block("operator_dark", len(reach), Scope.ROOM, DARK_SPREAD, adaptive=WHOLE, lowest=0),
            Block("operator_sway", 3, Scope.FRAME, SWAY, source=Source.OPERATOR),
        ]

    def prepared(self, values: Values) -> tuple[Values, Array]:
        return values, self._paint.prepared(values) if self._paint else np.zeros((len(self._seen), 4), np.float32)

    def light(self, placement: Placement, prepared: tuple[Values, Array]) -> Light:
        bench = self._bench
        values, tables = prepared
        origin = np.append(placement.parameters[0, :2], bench.scene.volume.centre[2]) - bench.renderer.spot
        patches = self._patches.copy()
        patches[:3] += origin[:, None]
        matte, added = covers(patches, self._seen, origin.astype(np.float32), bench.viewers, tables)[:, :, :3]
        covered = (matte + added).swapaxes(0, 1)  # [the value and its slopes in x and y, viewer, patch]
        caught, in_view = covered[:, :1], covered[:, 1:]
        bright = placement.brightness.power * product(in_view, caught)
        dark = -placement.brightness.stray * (in_view + caught)
        light = bright @ values["operator_bright"] + dark @ values["operator_dark"]
        rows = np.zeros(placement.direct.shape)
        rows[0, :3] = light
        return Light(rows, lambda: {"operator_bright": bright[0].T, "operator_dark": dark[0].T, "operator_sway": light})
