"""The devices of a simulated rig, and what its virtual operator does."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hardware.drivers.simulated import SimulatedCamera, SimulatedLaser
from tracking.engine import Scene
from tracking.engine.arrays import Array
from tracking.formats.charuco import COLUMNS, ROWS, Placement
from tracking.formats.scenes import scene_from_table
from tracking.models.inputs import USUAL_EXPOSURE_MS, Inputs, ObjectSnapshot
from tracking.models.objects import geometry_of
from tracking.models.simulators import SimulatorOptions
from tracking.simulation.camera import CameraModel, VirtualCamera
from tracking.simulation.props import mark_pattern, reflectance_image
from tracking.simulation.stage import Stage, setup_around
from tracking.simulation.transport import Body

DEFECTS = {"vignetting": 0.15, "gain_spread": 0.01, "stuck_share": 0.001}
EVEN_LIGHT = {"cap": 0.0, "even": 6000.0}  # counts. Its operator sets the lamp to give that at the rig's exposure.
BOARD_SHARE = 0.88  # of the view


class Simulator:
    def __init__(self, inputs: Inputs) -> None:
        assert inputs.rig
        rig, self._seed, prop = inputs.rig, inputs.seed, inputs.prop
        self._exposure_ms = rig.exposure_ms
        self._options = options = SimulatorOptions(**rig.options)
        self._world = scene_from_table(rig.world) if rig.world else inputs.camera_geometry
        model = CameraModel(ambient=options.ambient, flicker=options.flicker / 100)
        self._model = replace(model, **DEFECTS) if options.defects else model  # type: ignore[arg-type]
        self._held = np.array([inputs.held]) if inputs.held else None
        self._walk_seconds = inputs.seconds if inputs.walks else None
        self._hidden = [] if prop else rig.hidden[: None if self._held is None else 1]
        self._matches = matches(inputs.objects, self._hidden)

        self.laser, paced = SimulatedLaser(SimulatedLaser.Options(outputs=self._world.spots)), inputs.paced
        capture, period = self._capture(prop), 1 / (2 * options.rate)
        self.camera = SimulatedCamera(
            capture, self.laser, model.shape, 2**model.bits - 1, period, paced, self._expose_for
        )

    def truth(self, seconds: float) -> dict[int, Array]:
        return {tracked: self._stage.poses(seconds)[actual] for tracked, actual in self._matches.items()}

    def _capture(self, prop: str | None) -> Callable[[float, bool], Array]:
        if prop in EVEN_LIGHT:
            self._sensor = VirtualCamera(self._model, self._seed)
            light = EVEN_LIGHT[prop] * USUAL_EXPOSURE_MS / self._exposure_ms
            return lambda seconds, lit: self._sensor.read_out(light)
        bodies = [Body.like(geometry_of(own)[0], own.surface) for own in self._hidden]
        setup = setup_around(self._world, self._model, self._options.laser_power, self._options.furnished)
        self._stage = Stage(setup, bodies, self._options.motion, self._seed, self._held, self._walk_seconds)
        self._sensor, reflectance = self._stage.camera, None
        if prop in ("marks", "board"):
            pattern = mark_pattern(self._world) if prop == "marks" else board_on(self._world).reflectance
            reflectance = reflectance_image(self._world, self._model.shape, pattern)
        return lambda seconds, lit: self._stage.capture(seconds, lit, reflectance, self.laser.output)

    def _expose_for(self, seconds: float) -> None:
        self._sensor.exposure = 1000 * seconds / USUAL_EXPOSURE_MS


def board_on(world: Scene) -> Placement:
    """A poster in the middle of the view, at whole millimetres."""
    low, high = np.sort(world.view[:, ::2], axis=0)[1:3]
    square = round(BOARD_SHARE * min((high - low) / [COLUMNS, ROWS]), 3)
    x, z = ((low + high) / 2 + square * np.array([COLUMNS, ROWS]) / 2).round(3)
    return Placement(float(x), float(z), float(square))


def matches(objects: Sequence[ObjectSnapshot], hidden_objects: Sequence[ObjectSnapshot]) -> dict[int, int]:
    """Which hidden object each tracked one stands for: itself if it is there, else the next one left."""
    tracked = [thing.id for thing in objects] or [None]  # an unknown object counts as one
    hidden = [thing.id for thing in hidden_objects]
    found: dict[int, int] = {}
    for same_only in (True, False):
        for index, own in enumerate(tracked):
            left = [k for k, other in enumerate(hidden) if k not in found.values() and (own == other or not same_only)]
            if index not in found and left:
                found[index] = left[0]
    return found
