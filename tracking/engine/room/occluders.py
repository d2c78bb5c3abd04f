"""Objects as the room's light meets them. That light is soft, so about a hundred patches a side are enough."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..backends.base import Renderer
from ..backends.cpu_hiding import caught_by_cell, silhouette_of
from ..backends.hiding import Occluder
from ..objects.surfels import Surfels, grouped
from ..objects.target import FRONT, Target
from ..pose import rotation_matrix

PATCHES = 176  # of a known object
PLATE_SIDE = 8  # patches along the plate that stands in for an unknown one
LANES = 16  # in the widest vector of a processor


class Obstacle(NamedTuple):
    """An object at its pose."""

    occluder: Occluder
    lit: Array  # the share of each patch that the spot sees
    caught: Array  # [1 + MOTIONS, cell of the maps]: the share of the spot's flux that it stops


class Patches:
    """One target's surfels, merged."""

    def __init__(self, target: Target) -> None:
        surfels = target.surfels if target.known else _even_plate()
        self.members = np.zeros((len(surfels), min(PATCHES, len(surfels))), np.float32)  # each surfel's area in each
        for patch, members in enumerate(grouped(surfels, PATCHES)):
            self.members[members, patch] = surfels.areas[members]
        areas = self.members.sum(axis=0)
        facing = surfels.normals.T @ self.members
        self.positions = surfels.positions.T @ self.members / areas
        self.areas = np.linalg.norm(facing, axis=0)
        self.normals = facing / np.maximum(self.areas, 1e-30)
        self.albedo = surfels.albedo @ self.members / areas
        self.size = float(np.sqrt(areas @ areas / areas.sum()))

    def placed(self, parameters: Array, spot: Array) -> Array:
        turn = rotation_matrix(parameters)
        stretch = np.exp([parameters[6], 0, parameters[7]])
        rows = np.empty((8, len(self.areas)), np.float32)
        rows[:3] = (turn * stretch) @ self.positions + (parameters[:3] - spot)[:, None]
        rows[3:6] = turn @ self.normals
        rows[6] = self.areas * stretch[0] * stretch[2]
        rows[7] = self.albedo
        return rows


class Occluders:
    """`renderer` is for the room's own wall points. It tells how a solid shades itself. `side` is the maps'."""

    def __init__(self, renderer: Renderer, side: int) -> None:
        self._renderer = renderer
        self._side = side
        self._patches = [Patches(target) for target in renderer.targets]
        self._viewers = np.vstack([renderer.spot, renderer.points]) - renderer.spot

    def at(self, parameters: Array) -> list[Obstacle]:
        """For each object's row of parameters."""
        facing = [self._facing(index, row) for index, row in enumerate(parameters)]
        # An object also hides the shadows of the others, so each silhouette holds them all.
        every_patch = np.hstack([rows for rows, _ in facing])
        every_share = np.hstack([seen[0] for _, seen in facing])
        obstacles = []
        for (rows, seen), patches, pose in zip(facing, self._patches, parameters, strict=True):
            origin = (pose[:3] - self._renderer.spot).astype(np.float32)
            step = patches.size * np.exp(pose[6:].max()) / pose[1]
            silhouette, window = silhouette_of(every_patch, every_share, origin, step)
            occluder = Occluder(rows, seen[1:], origin, silhouette, window, _plane(rows, seen[0], origin))
            obstacles.append(Obstacle(occluder, seen[0], caught_by_cell(rows, seen[0], origin, self._side)))
        return obstacles

    def _facing(self, index: int, parameters: Array) -> tuple[Array, Array]:
        """The patches that face the spot or a wall point, padded to whole vectors, and the share that each sees."""
        rows = self._patches[index].placed(parameters, self._renderer.spot)
        facing = self._viewers @ rows[3:6] - np.einsum("ap,ap->p", rows[:3], rows[3:6])
        hidden = facing.max(axis=0) <= 0
        kept = np.argsort(hidden, kind="stable")[: max(-(-(len(hidden) - hidden.sum()) // LANES), 1) * LANES]
        rows = np.ascontiguousarray(rows[:, kept])
        if self._renderer.targets[index].occlusion is None:
            return rows, np.ones((len(self._viewers), len(kept)), np.float32)
        squares = ((self._viewers[:, :, None] - rows[:3]) ** 2).sum(axis=1)
        unshaded = rows[6] * np.maximum(facing[:, kept], 0) * rows[1] / squares**2
        shaded = np.vstack(self._renderer.transfer(index, parameters)) @ self._patches[index].members[:, kept]
        return rows, np.clip(shaded / np.maximum(unshaded, 1e-30), 0, 1.2).astype(np.float32, order="C")


def _plane(patches: Array, seen: Array, origin: Array) -> Array:
    """An `Occluder`'s, by least squares over the lit patches. A weak ridge keeps it parallel to the wall."""
    positions = patches[:3].astype(float)
    weighted = positions * (patches[6] * seen * np.maximum(-(positions * patches[3:6]).sum(axis=0), 0))
    gram = weighted @ positions.T
    ridge = 1e-6 * gram.trace() + 1e-30
    wanted = weighted.sum(axis=1) + np.array([0, ridge / origin[1], 0])
    return np.linalg.solve(gram + ridge * np.eye(3), wanted).astype(np.float32)


def _even_plate() -> Surfels:
    steps = (np.arange(PLATE_SIDE) + 0.5) / PLATE_SIDE - 0.5
    x, z = (grid.ravel() for grid in np.meshgrid(steps, steps))
    return Surfels(np.stack([x, 0 * x, z], axis=1), [FRONT] * len(x), np.full(len(x), 1 / len(x)))
