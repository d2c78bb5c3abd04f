"""`nlos simulate`: write a simulated recording to try the tracker on."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError, CommandParser

from tracking.engine import Box
from tracking.engine.arrays import Array
from tracking.engine.scene import MAX_SPOTS
from tracking.pipeline.simulated import scattered_poses, write_histograms, write_recording
from tracking.progress import Through
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.stage import LAP_SECONDS, path_poses, spots_around
from tracking.simulation.transport import Body

from ..terminal import progress_bar

LAP_FRAMES, REFERENCE_FRAMES = 48, 10
CAMERA_REFERENCES, HISTOGRAM_REFERENCES = 7, 24  # poses. A shape and every zone take more to learn than a bias.
REFERENCE_ANGLE = 15.0
SPADS = {"confocal": (4, True), "spot": (4, False), "keyhole": (1, True)}  # zones along a side, and whether confocal
FOR_HISTOGRAMS = ("retroreflective", "zone_errors", "timed_by_wall")


class Command(BaseCommand):
    help = "Write a simulated recording with its truth.csv: one lap of a moving object, at 3 frames a second."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("folder", type=Path, help="a new or empty folder")
        add("--room", choices=SETUPS, default="office", help="of a camera; default %(default)s")
        add("--shape", choices=SHAPES, default="fish", help="default %(default)s")
        add("--references", action="store_true", help="hold the object at scattered poses instead")
        add("--tumble", action="store_true", help="turn the object too")
        add("--spots", type=int, choices=range(1, MAX_SPOTS + 1), default=1, help="laser spots around a camera's view")
        add("--histograms", choices=SPADS, help="a time-resolved sensor in place of the camera")
        add("--retroreflective", action="store_true", help="histograms: cover the object with beaded sheeting")
        add("--zone-errors", action="store_true", help="histograms: each zone's gain, delay and place are a little off")
        add("--timed-by-wall", action="store_true", help="histograms: only the wall's return tells time zero")

    def handle(self, **options: Any) -> None:
        folder, shape = Path(options["folder"]), options["shape"]
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise CommandError(f"{folder} exists and is not an empty folder: choose another.")
        if not options["histograms"] and (given := [name for name in FOR_HISTOGRAMS if options[name]]):
            raise CommandError(f"--{given[0].replace('_', '-')} is for a time-resolved sensor: add --histograms.")
        if options["histograms"] and options["spots"] > 1:
            raise CommandError("--spots is for a camera: leave out --histograms.")
        write = _write_histograms if options["histograms"] else _write_pairs
        try:
            with progress_bar(bool(options["verbosity"]), in_logs=True) as through:
                write(folder, {shape: Body(SHAPES[shape]())}, options, through)
        except OSError as problem:
            raise CommandError(f"{folder} cannot be written: {problem.strerror}.") from None
        self.stdout.write(f"Wrote a simulated recording to {folder}. Its object is {folder / shape}.stl.")


def _write_pairs(folder: Path, bodies: dict[str, Body], options: dict[str, Any], through: Through) -> None:
    setup = SETUPS[options["room"]]
    setup = replace(setup, scene=spots_around(setup.scene, options["spots"]))
    poses, repeats = _poses(setup.scene.volume, CAMERA_REFERENCES, options)
    write_recording(folder, setup, bodies, poses, repeats, int(options["references"]), through=through)


def _write_histograms(folder: Path, bodies: dict[str, Body], options: dict[str, Any], through: Through) -> None:
    scene = spad_scene(*SPADS[options["histograms"]], options["timed_by_wall"])
    model = SpadModel().with_errors() if options["zone_errors"] else SpadModel()
    noise = int(options["references"])
    spad = VirtualSpad(scene, list(bodies.values()), model, options["retroreflective"], noise_seed=noise)
    write_histograms(folder, spad, bodies, *_poses(scene.volume, HISTOGRAM_REFERENCES, options), through)


def _poses(volume: Box, references: int, options: dict[str, Any]) -> tuple[Array, int]:
    """And for how many frames each is held."""
    if options["references"]:
        return scattered_poses(volume, references, 1, REFERENCE_ANGLE * options["tumble"]), REFERENCE_FRAMES
    motion = "tumble" if options["tumble"] else "glide"
    return np.array([path_poses(volume, 1, motion, LAP_SECONDS * step / LAP_FRAMES) for step in range(LAP_FRAMES)]), 1
