"""`nlos simulate`: write a simulated recording to try the tracker on."""

from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import BaseCommand, CommandError, CommandParser

from tracking.pipeline.simulated import scattered_poses, write_recording
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.stage import LAP_SECONDS, path_poses
from tracking.simulation.transport import Body

from ..terminal import progress_bar

LAP_PAIRS, REFERENCE_POSES, REFERENCE_PAIRS = 48, 7, 10


class Command(BaseCommand):
    help = "Write a simulated recording with its truth.csv: one lap of a moving object, at 3 pairs a second."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="a new or empty folder")
        parser.add_argument("--room", choices=SETUPS, default="office", help="default %(default)s")
        parser.add_argument("--shape", choices=SHAPES, default="fish", help="default %(default)s")
        parser.add_argument(
            "--references", action="store_true", help="hold the object at seven scattered poses instead"
        )

    def handle(self, **options: Any) -> None:
        folder, setup, shape = Path(options["folder"]), SETUPS[options["room"]], options["shape"]
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise CommandError(f"{folder} exists and is not an empty folder: choose another.")
        volume, bodies = setup.scene.volume, {shape: Body(SHAPES[shape]())}
        if options["references"]:
            poses, repeats, seed = scattered_poses(volume, REFERENCE_POSES, 1), REFERENCE_PAIRS, 1
        else:
            lap = [path_poses(volume, 1, "glide", LAP_SECONDS * step / LAP_PAIRS) for step in range(LAP_PAIRS)]
            poses, repeats, seed = np.array(lap), 1, 0
        try:
            with progress_bar(bool(options["verbosity"])) as through:
                write_recording(folder, setup, bodies, poses, repeats, seed, through=through)
        except OSError as problem:
            raise CommandError(f"{folder} cannot be written: {problem.strerror}.") from None
        self.stdout.write(f"Wrote a simulated recording to {folder}. Its object is {folder / shape}.stl.")
