"""What the terms of the image are worked out from: the bench under one laser spot, and the objects at their poses."""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...backends.base import Renderer
from ...fit.problem import PARAMETERS
from ...pose import rotation_matrix, turning_axes
from ...room.brightness import Brightness
from ...room.maps import Maps
from ...room.occluders import Obstacle, Occluders
from ...scene import Scene
from .nodes import NodeGrid


class Bench:
    """`scene` is that for which the maps were made. The room's light is soft, so it may have a coarser grid.

    `is_walked` says whether a run teaches the unknowns, and not one frame or a few references.
    """

    def __init__(
        self,
        scene: Scene,
        spot: int,
        grid: NodeGrid,
        renderer: Renderer,
        maps: Maps,
        is_walked: bool,
        room_share: float = 1.0,
    ) -> None:
        self.is_walked = is_walked
        self.scene = scene
        self.spot = spot
        self.grid = grid
        self.renderer = renderer
        self.maps = maps
        self.depth = float(scene.volume.centre[1])
        self.room_grid = NodeGrid(grid.scene, (round(room_share * grid.order[0]), round(room_share * grid.order[1])))
        self.room_renderer = type(renderer)(renderer.targets, renderer.spot, self.room_grid.points)
        self.occluders = Occluders(self.room_renderer, maps.layers.side)
        # The spot and then the room's grid, as columns of x and z from the spot.
        self.viewers = (np.vstack([renderer.spot, self.room_grid.points]) - renderer.spot)[:, ::2].T.astype("f4", "C")
        self._to_nodes = grid.from_grid(self.room_grid) if room_share < 1 else None

    def at_nodes(self, images: Array) -> Array:
        """From the room's grid."""
        return images if self._to_nodes is None else images @ self._to_nodes.astype(images.dtype)


class Placement:
    """`rendered` is from the renderer's `render`. Slow terms are taken over from a placement that is `near`."""

    def __init__(
        self,
        bench: Bench,
        parameters: Array,
        scales: Array,
        rendered: Array,
        brightness: Brightness,
        near: "Placement | None" = None,
    ) -> None:
        self.bench = bench
        self.parameters = parameters.reshape(-1, PARAMETERS)
        self.scales = scales
        self.direct = scales[:, None, None] * rendered  # the light of three matte bounces, in counts
        self.brightness = brightness
        self.near = near
        # The paint's term comes first, and sets this factor on each object's light.
        self.paint_gains = np.ones(rendered[:, 0].shape)
        self.kept: dict[object, Any] = {}  # what each term has worked out here

    @cached_property
    def surfels(self) -> list["PlacedSurfels"]:
        return [PlacedSurfels(self.bench.renderer, k, row, self.scales[k]) for k, row in enumerate(self.parameters)]

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        return self.bench.occluders.at(self.parameters)

    def by_parameters(self, index: int, motions: Array) -> Array:
        """[1 + PARAMETERS, node] of one object, from [1 + MOTIONS, point of the room's grid]."""
        rows = np.zeros((1 + PARAMETERS, motions.shape[1]))
        rows[:4] = motions[:4]
        rows[4:7] = turning_axes(self.parameters[index]) @ motions[4:]
        return self.bench.at_nodes(rows)


class PlacedSurfels:
    """Those of one object that can send light to the wall. Vectors are columns."""

    def __init__(self, renderer: Renderer, index: int, parameters: Array, scale: float) -> None:
        target = renderer.targets[index]
        surfels = target.surfels
        self.irradiance, view = renderer.transfer(index, parameters)  # the first is of all surfels
        # A solid also lights parts of itself that the spot does not reach.
        self.kept = np.flatnonzero(view.any(axis=0) if target.occlusion else self.irradiance > 0)
        stretched = surfels.positions * np.exp([parameters[6], 0, parameters[7]])
        self.radius = np.sqrt(np.average((stretched**2).sum(axis=1), weights=surfels.areas)) + 1e-9
        self.local = stretched[self.kept].T / self.radius
        self.positions = rotation_matrix(parameters) @ stretched[self.kept].T + parameters[:3, None]
        self.normals = rotation_matrix(parameters) @ surfels.normals[self.kept].T
        self.view = np.ascontiguousarray(view[:, self.kept], np.float32)  # [node, surfel]
        self.sent = scale * (surfels.areas * surfels.albedo * self.irradiance)[self.kept]

    def with_albedos(self, factors: Array) -> Array:
        """[row of factors, node]: the image with a factor on each surfel."""
        return (self.sent * factors) @ self.view.T
