"""The kinds of sensor, with what each needs and offers. Pages and actions ask these, and do not tell them apart."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hardware.registry import Role
from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.frames import size_text
from tracking.engine.sensors.histograms.measurement import shape_text
from tracking.formats.histogram_previews import encode_histograms
from tracking.formats.histogram_scenes import histogram_text, is_time_resolved
from tracking.formats.previews import by_spot, encode_spots
from tracking.formats.scenes import scene_text
from tracking.pipeline import warm_up

from .simulators import BoardOptions, SimulatorOptions

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SensorKind:
    key: str  # as it is stored
    name: str  # in a sentence
    frame_word: str
    size_word: str
    size_text: Callable[[Shape], str]
    placement: str  # how another scene differs, so that a calibration does not hold for it
    roles: tuple[Role, ...]  # the devices of a real rig
    simulator: type[SimulatorOptions | BoardOptions]  # the options of a simulated one
    guide: Mapping[str, str]  # each step's name and title, in order
    shots: tuple[str, ...]  # the kinds that its guide takes
    rig_settings: Mapping[str, Any]  # that are suggested for a live run
    traits: tuple[str, ...]  # by which a form shows the fields that apply
    has_laser: bool  # one that NLOS Lab switches. Without, the sensor's own light is of class 1.
    has_zones: bool  # in its scene and its frames, in place of a view and pixels
    finds_its_wall: bool  # so a rig needs no scene at first, and its jobs need the mount that was found
    has_room: bool  # whether the room's light is modelled, and so can be learned
    has_studies: bool  # and evaluations, and the paper's method
    takes_own_references: bool  # those in a recording's `reference` folder, unless told otherwise
    kernels: Sequence[warm_up.Part]
    scene_file: Callable[[Any, Shape], str]  # of a recording whose frames have that shape
    preview: Callable[[dict[str, Array], Any, Shape], dict[str, Any]]  # of measured, rendered and residual, in a scene

    @property
    def first_step(self) -> str:
        """The name of its route."""
        return f"guide-{next(iter(self.guide))}"

    def brightness_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a rig's options on which the counts of an empty room depend, besides the exposure."""
        if device := options.get("sensor"):
            return {name: value for name, value in device["options"].items() if name != "port"}
        name = "laser_power" if self.has_laser else "rate"
        return {name: options.get(name)}

    def require(self, is_offered: bool, what: str, source: object) -> None:
        if not is_offered:
            raise InputError(f"{what} is not offered for {source}, which has {self.name}.")


CAMERA = SensorKind(
    key="camera",
    name="a camera",
    frame_word="pair",
    size_word="an image size",
    size_text=size_text,
    placement="another laser spot or view",
    roles=("camera", "laser"),
    simulator=SimulatorOptions,
    guide={
        "camera": "Camera",
        "wall": "Wall",
        "scene": "Spot and volume",
        "pixels": "Pixels",
        "background": "Background",
        "room": "Room",
    },
    shots=("check", "view", "lag", "wall", "dark", "flat", "sweep"),
    rig_settings={"learn_room": True},
    traits=("camera",),
    has_laser=True,
    has_zones=False,
    finds_its_wall=False,
    has_room=True,
    has_studies=True,
    takes_own_references=False,
    kernels=warm_up.FOR_A_CAMERA,
    scene_file=lambda scene, shape: scene_text(scene),
    preview=lambda images, scene, shape: encode_spots(by_spot(images)),
)
TIME_RESOLVED = SensorKind(
    key="time-resolved",
    name="a time-resolved sensor",
    frame_word="frame",
    size_word="a frame size",
    size_text=shape_text,
    placement="other zones or timing",
    roles=("sensor",),
    simulator=BoardOptions,
    guide={"wall": "Wall", "sides": "Left and right", "background": "Empty room"},
    shots=("view", "plane", "sides"),
    rig_settings={"retroreflective": True},  # a small sensor sees little else
    traits=("histograms",),
    has_laser=False,
    has_zones=True,
    finds_its_wall=True,
    has_room=False,
    has_studies=False,
    takes_own_references=True,
    kernels=(warm_up.histograms,),
    scene_file=lambda scene, shape: histogram_text(scene, bins=shape[1]),
    preview=encode_histograms,
)
SENSORS = {kind.key: kind for kind in (CAMERA, TIME_RESOLVED)}


def sensor_of(scene_table: Mapping[str, Any] | None) -> SensorKind:
    return TIME_RESOLVED if is_time_resolved(scene_table or {}) else CAMERA
