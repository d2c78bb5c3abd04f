"""Opening what a job captures from: a rig, through the hardware protocols, or a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from hardware.drivers.simulated import SimulatedCamera, SimulatedLaser
from hardware.pairing import Bench, operating
from tracking.engine import Corrections, Pair
from tracking.formats.scenes import scene_from_table
from tracking.models.objects import geometry_of
from tracking.models.recordings import open_recording
from tracking.models.rigs import SimulatorOptions
from tracking.simulation.camera import CameraModel
from tracking.simulation.stage import Stage, setup_around
from tracking.simulation.transport import Body

from .loop import Capture, recorded

COAT_PER_GLOSS = 3.2  # times roughness², the coat whose highlight peaks where an object's gloss says


@dataclass(frozen=True)
class Source:
    captures: Iterator[Capture]
    shape: tuple[int, ...]
    pairs: int | None
    corrections: Corrections
    warnings: list[str] = field(default_factory=list)


@contextmanager
def open_source(inputs: dict[str, Any], with_background: bool) -> Iterator[Source]:
    if "rig" in inputs:
        with open_rig(inputs) as source:
            yield source
        return
    with open_recording(inputs["recording"]) as recording:
        corrections, objects = recording.corrections(with_background), len(inputs["objects"]) or 1
        captures = recorded(recording, recording.truth_for_report(), objects, inputs["recording"]["rate"])
        yield Source(captures, recording.shape, len(recording), corrections, recording.warnings)


@contextmanager
def open_rig(inputs: dict[str, Any], empty: bool = False, paced: bool = True) -> Iterator[Source]:
    """With `empty`, the simulator takes the objects out of the room, as an operator would for a background."""
    options = SimulatorOptions(**inputs["rig"]["options"])
    hidden = [] if empty else inputs["rig"]["hidden"]
    model = CameraModel(ambient=options.ambient, flicker=options.flicker / 100)
    bodies = [
        Body(
            geometry_of(own)[0], coat=COAT_PER_GLOSS * own["gloss"] * own["roughness"] ** 2, roughness=own["roughness"]
        )
        for own in hidden
    ]
    setup = setup_around(scene_from_table(inputs["scene"]), model, options.laser_power)
    stage, laser = Stage(setup, bodies, options.motion, inputs["seed"]), SimulatedLaser()
    camera = SimulatedCamera(stage.capture, laser, model.shape, 2**model.bits - 1, 1 / (2 * options.rate), paced)
    matches = _matches([own["id"] for own in inputs.get("objects", [])] or [None], [own["id"] for own in hidden])

    def captures(bench: Bench) -> Iterator[Capture]:
        for index in count():
            seconds = index / options.rate
            truth = {tracked: stage.poses(seconds)[actual] for tracked, actual in matches.items()}
            yield Capture(Pair(*bench.pair()), seconds, truth)

    with operating(camera, laser) as bench:
        yield Source(captures(bench), camera.shape, inputs["pairs"], Corrections(saturation=camera.full_scale))


def _matches(tracked: list[int | None], hidden: list[int]) -> dict[int, int]:
    """Which hidden object each tracked one stands for: itself if it is there, else the next one left."""
    matches: dict[int, int] = {}
    for same_only in (True, False):
        for index, own in enumerate(tracked):
            left = [
                k for k, other in enumerate(hidden) if k not in matches.values() and (own == other or not same_only)
            ]
            if index not in matches and left:
                matches[index] = left[0]
    return matches
