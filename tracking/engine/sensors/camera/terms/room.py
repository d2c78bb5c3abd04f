"""The room: the objects' shadows in it, what they hide of it, and the later bounces."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....fit.parameters import Block, Scope
from ....room.bounces import Bounces, Carrier
from ....room.light import Furnished, RoomLight, caught_by_all
from ..placement import Bench, Placement
from .base import Light, Source, Term, Values, product
from .corner import Corner
from .paint import Paint

BROAD_MODES = 8  # of each field. They keep their prior, since even a bare room differs from the typical one in them.


class _Room(NamedTuple):
    paint: Array | None  # its tables
    furnished: Furnished
    bounces: Array
    by_gains: dict[str, Array]  # for each block that acts on the returns: their derivatives, as [unknown, cell, point]


class _Effect(NamedTuple):
    """That of one object, at the room's grid."""

    in_sight: Array  # the change along the lines of sight that meet the object, before a matte wall
    gain: Array  # of the paint, along those
    shade: Array
    carriers: Array
    features: Array


class RoomTerm(Term):
    """The paint and the corner change how the room's light reaches the wall, so it depends on their blocks too."""

    is_reflected = False

    def __init__(self, bench: Bench, paint: Paint | None, corner: Corner | None) -> None:
        self._bench = bench
        self._paint = paint
        # By block: the share that each unknown adds to the light from [cell, layer] to wall point.
        self._gains = {part.blocks[0].name: part.on_returns() for part in (paint, corner) if part}
        self._light = RoomLight(bench.maps, bench.room_renderer, bench.scene.spots_middle)
        self._bounces = bounces = Bounces(bench.scene.volume, bench.room_grid.image_positions)
        details = tuple(slice(span.start + BROAD_MODES, span.stop) for span in bench.maps.spans)
        self.blocks = [
            Block("maps", len(bench.maps), Scope.ROOM, 1, source=Source.ROOM, adaptive=details),
            Block("bounces", len(bounces.mean), Scope.SPOT, bounces.spread, bounces.mean, source=Source.ROOM),
            Block("room_scatter", len(bounces.scatter_spread), Scope.FRAME, bounces.scatter_spread, source=Source.ROOM),
            *(corner.blocks if corner else []),
        ]

    def prepared(self, values: Values) -> _Room:
        factors = {name: 1 + np.tensordot(values[name].astype("f4"), modes, 1) for name, modes in self._gains.items()}
        furnished = self._light.furnished(values["maps"], np.prod(list(factors.values()), axis=0, dtype="f4"))
        by_gains = {}
        for name, modes in self._gains.items():
            others = np.prod([factor for other, factor in factors.items() if other != name], axis=0, dtype="f4")
            by_gains[name] = np.array([self._light.returns(furnished, others * mode) for mode in modes])
        paint = self._paint.prepared(values) if self._paint else None
        return _Room(paint, furnished, self._bounces.table(values["bounces"]), by_gains)

    def look_ahead(self, placements: Sequence[Placement], prepared: _Room, with_modes: bool) -> None:
        if not self._light.takes_batches:
            return
        ambient = placements[0].brightness.ambient
        obstacles = [obstacle for placement in placements for obstacle in placement.obstacles]
        found: dict[object, Array] = {}
        if not all(self in placement.kept for placement in placements):
            found[self] = self._light.hidden_by_each(prepared.furnished, obstacles, ambient)
        if with_modes:
            found[self, "by maps"] = self._light.hidden_by_maps(obstacles, ambient)
        for key, values in found.items():
            for placement, of_objects in zip(placements, np.split(values, len(placements)), strict=True):
                placement.kept[key] = of_objects

    def light(self, placement: Placement, prepared: _Room) -> Light:
        brightness = placement.brightness
        power = brightness.power * brightness.albedo
        rows = np.zeros(placement.direct.shape)
        effects = []
        for k, (obstacle, parameters) in enumerate(zip(placement.obstacles, placement.parameters, strict=True)):
            if self in placement.kept:
                hidden, shade = placement.kept[self][k]
            else:
                hidden, shade = self._light.hidden(prepared.furnished, obstacle, brightness.ambient)
            area = self._bench.renderer.targets[k].surfels.areas.sum() * np.exp(parameters[6:].sum())
            carriers = self._bounces.carriers(shade, obstacle.caught.sum(axis=1), area, parameters[1], *brightness[:2])
            features = self._bounces.features(parameters)
            bounced = product(carriers.swapaxes(0, 1), (features @ prepared.bounces).swapaxes(0, 1))
            in_sight = bounced[:, Carrier.FACE] - power * hidden
            light = bounced.sum(axis=1) - power * (hidden + obstacle.caught @ prepared.furnished.returns)
            gain = np.ones(shade.shape[1])
            if self._paint and prepared.paint is not None:
                lobe = self._paint.shares(placement, prepared.paint)[k].in_sight
                light += product(in_sight, lobe)
                gain += lobe[0]
            rows[k] = placement.by_parameters(k, light)
            rows[k, 7:] = rows[k, 0]  # in proportion to the area
            effects.append(_Effect(in_sight[0], gain, shade[0], carriers[:, 0], features[0]))
        modes = partial(self._modes, placement, prepared, effects)
        return Light(rows, modes, log_gains=partial(self._log_gains, placement))

    def _log_gains(self, placement: Placement) -> Values:
        """The paint strengthens the light that the objects hide, which is about half of the room's."""
        if not self._paint:
            return {}
        return {"paint": np.mean([shares.in_sight for shares in self._paint.by_values(placement)], axis=(0, 2)) / 2}

    def _modes(self, placement: Placement, room: _Room, effects: list[_Effect]) -> Values:
        brightness = placement.brightness
        power = np.float32(brightness.power * brightness.albedo)
        caught = caught_by_all(placement.obstacles)
        shaded = np.flatnonzero(caught)
        modes: dict[str, Array] = {
            name: -power * caught[shaded] @ returns[:, shaded] for name, returns in room.by_gains.items()
        }
        modes["maps"] = -power * self._by_maps(placement, room, [effect.gain for effect in effects])
        shade = np.sum([effect.shade for effect in effects], axis=0)
        modes["room_scatter"] = self._bounces.scatter(shade, caught.sum(), brightness.power)
        modes["bounces"] = np.zeros(())
        for k, effect in enumerate(effects):
            carriers = effect.carriers.copy()
            carriers[Carrier.FACE] *= effect.gain
            modes["bounces"] = modes["bounces"] + self._bounces.images(carriers, effect.features)
            if self._paint:
                modes["paint"] += effect.in_sight * self._paint.by_values(placement)[k].in_sight
        return {name: self._bench.at_nodes(images) for name, images in modes.items()}

    def _by_maps(self, placement: Placement, room: _Room, gains: list[Array]) -> Array:
        hidden = placement.kept.get((self, "by maps"))
        if hidden is None:
            return self._light.by_maps(room.furnished, placement.obstacles, placement.brightness.ambient, gains)
        shadows = self._light.shadows_by_maps(room.furnished, placement.obstacles)
        return shadows + (hidden * np.array(gains, np.float32)[:, None]).sum(axis=0)
