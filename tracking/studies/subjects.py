"""What a study is of, and what it is given to work with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict

from tracking.engine import Average, Box, Corrections, Pair, Scene, Target
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.tracker import check_targets
from tracking.simulation.camera import CameraModel, VirtualCamera
from tracking.simulation.setups import SETUPS, Setup
from tracking.simulation.shapes import car
from tracking.simulation.stage import setup_around
from tracking.simulation.transport import FINE, Body, LightTransport

BACKGROUND_PAIRS = 300
PAPERS_VOLUME = Box((-0.5, 0.4, -0.3), (0.1, 0.9, 0.3))  # 60 × 50 × 60 cm
PAPERS_SETUP = replace(SETUPS["office"], scene=replace(SETUPS["office"].scene, volume=PAPERS_VOLUME))
FIRST_SPOT_ALONE = " As in the paper, one laser spot is lit: the scene's first."
UNITS = ("cm", "cm", "cm", "°", "°", "°")


class StudyOptions(BaseModel):
    """Each field becomes a field of the study's form, and a flag of its command."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Thing:
    name: str
    body: Body  # for the simulator
    target: Target  # for the tracker


@dataclass(frozen=True)
class Subject:
    """What the user chose. A study has its own default for what is None."""

    scene: Scene | None = None
    thing: Thing | None = None


class VirtualLab:
    """The subject in a simulated room, filmed with the full light transport. By default it is like the paper's.

    As there, it has one laser spot: the scene's first.
    """

    def __init__(self, subject: Subject, seed: int = 0) -> None:
        self.setup: Setup = setup_around(subject.scene.of_spot(0), CameraModel()) if subject.scene else PAPERS_SETUP
        self._left_out = FIRST_SPOT_ALONE if subject.scene and subject.scene.spots > 1 else ""
        self.thing = subject.thing or Thing("a plywood car", Body(car()), Target.from_mesh(car()))
        self.scene, self.shape = self.setup.scene, self.setup.camera.shape
        check_targets(self.scene, [self.thing.target])
        self._camera = VirtualCamera(self.setup.camera, seed)

    @property
    def description(self) -> str:
        size = " × ".join(f"{100 * own:.0f}" for own in self.scene.volume.size)
        return (
            f"The object is {self.thing.name}, in a volume of {size} cm. The frames are simulated, with shadows, "
            f"interreflection, flicker and noise that the trackers' models do not share.{self._left_out}"
        )

    @cached_property
    def corrections(self) -> Corrections:
        return Corrections(Average.of(self.film(None, BACKGROUND_PAIRS)))

    def film(self, pose: Array | None, pairs: int) -> Iterator[Pair]:
        """With no pose, the empty room."""
        irradiance = self._transport.irradiance(None if pose is None else pose[None])
        light = (self.setup.laser * self._transport.image(irradiance, self.shape)).astype(np.float32)
        return (Pair(self._camera.expose(light), self._camera.expose(None)) for _ in range(pairs))

    @cached_property
    def _transport(self) -> LightTransport:
        return LightTransport(self.scene, self.setup.room, [self.thing.body], FINE)


def at_rest(position: Array) -> Array:
    """The pose at a position, facing the wall."""
    return np.concatenate([position, np.zeros(3)])


def in_display_units(values: Array) -> Array:
    """Centimetres and degrees, for the last axis's x y z rx ry rz."""
    return values * np.array([100, 100, 100, 1, 1, 1])[: values.shape[-1]]


def labels(dof: int = 6) -> list[str]:
    return [f"{name} ({unit})" for name, unit in zip(AXES[:dof], UNITS, strict=False)]
