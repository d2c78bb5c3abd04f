"""`nlos check-recording`: how a recording is read, and every doubt about it. It tracks nothing."""

import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from tracking.engine import InputError
from tracking.formats.recordings import FRAME_KINDS, open_folder
from tracking.formats.recordings.report import check
from tracking.formats.recordings.report_output import picture_png, report_text
from tracking.formats.recordings.uploads import unpacked
from tracking.formats.replacing import replace_bytes
from tracking.formats.stacks import STACKS, stem_of

from ..standalone import StandaloneCommand
from ..terminal import progress_bar


class Command(StandaloneCommand):
    help = "Say which of a recording's files are used and how, its pairing, signal and noise, and every doubt."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("folder", type=Path, help="the recording, or a ZIP archive of it")
        add("--frames", choices=FRAME_KINDS, default="pairs", help="difference: the background is taken off already")
        add("--picture", type=Path, metavar="FILE.png", help="draw the first pair and the background")
        add("--json", action="store_true", help="print the report as the API gives it")

    def handle(self, **options: Any) -> None:
        try:
            self._check(Path(options["folder"]), options["picture"] and Path(options["picture"]), options)
        except InputError as problem:
            self._refuse(str(problem), 1)
        except OSError as problem:
            self._refuse(f"{problem.filename or options['folder']}: {problem.strerror or problem}.", 1)
        except KeyboardInterrupt:
            self._refuse("Interrupted.", 130)

    def _check(self, path: Path, picture: Path | None, options: dict[str, Any]) -> None:
        if picture:
            _check_picture(picture, path)
        with (
            progress_bar(bool(options["verbosity"])) as through,
            unpacked(path) as folder,
            open_folder(folder, options["frames"], through) as recording,
        ):
            report, _ = check(recording, through)
        if picture and report["picture"]:
            replace_bytes(picture, picture_png(report["picture"]))
        self.stdout.write(json.dumps(report, indent=2) if options["json"] else report_text(report))
        if not (options["json"] or picture):
            self.stdout.write("\nNo file reveals mirrored, bottom-up or cropped frames: look at them with --picture.")
        if report["faults"]:
            self._refuse("It cannot be tracked as it is.", 1)


def _check_picture(picture: Path, folder: Path) -> None:
    if picture.suffix.lower() != ".png" or not picture.resolve().parent.is_dir():
        raise InputError(f"--picture must name a .png file in a folder that exists, not {picture}.")
    if picture.resolve().is_relative_to(folder.resolve()):
        top = picture.resolve().relative_to(folder.resolve()).parts[0]
        if top != picture.name or stem_of(top).startswith(STACKS):
            raise InputError(f"--picture would put {picture.name} among the recording's frames: choose another place.")
