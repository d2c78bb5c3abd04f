"""`nlos track`: a recording in, poses.csv out. It needs no server, broker or database."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from tracking.engine import InputError
from tracking.formats.recordings import Recording, open_folder
from tracking.formats.recordings.uploads import unpacked
from tracking.formats.replacing import replacing
from tracking.pipeline.loop import recorded, track_all
from tracking.pipeline.options import make_tracker
from tracking.pipeline.summary import Summary

from ..flags import with_flags
from ..standalone import StandaloneCommand
from ..terminal import progress_bar
from ..track.options import add_options
from ..track.outputs import PoseTable, check_outputs, report, save_room, save_shape


class Command(StandaloneCommand):
    help = "Track the hidden object in a recording, and write its poses as CSV. Lengths are metres, angles degrees."

    def add_arguments(self, parser: CommandParser) -> None:
        add_options(parser)

    def handle(self, **options: Any) -> None:
        try:
            self._track(options)
        except InputError as problem:
            self._refuse(with_flags(problem), 1)
        except OSError as problem:
            self._refuse(f"{problem.filename or options['folder']}: {problem.strerror or problem}.", 1)
        except KeyboardInterrupt:
            self._refuse("Interrupted: no file is left half written.", 130)

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self.stderr.write(f"Warning: {with_flags(warning)}")

    def _track(self, options: dict[str, Any]) -> None:
        out, summary = Path(options["out"]), Summary()
        check_outputs(options)
        with ExitStack() as resources:
            through = resources.enter_context(progress_bar(bool(options["verbosity"])))

            def open_recording(path: Path) -> Recording:
                folder = resources.enter_context(unpacked(path, beside=out))
                return resources.enter_context(open_folder(folder, options["frames"], through))

            recording = open_recording(Path(options["folder"]))
            tracker, notes = make_tracker(options, recording, open_recording, through)
            notes += [save_shape(tracker, Path(options["save_shape"]))] if options["save_shape"] else []
            truth = recording.truth_for_report(recording.scene)
            self._warn(early := [*recording.warnings, *tracker.warnings])
            with replacing(out, "w", newline="", encoding="utf-8") as file:
                source = recorded(recording, truth, tracker.objects, options["rate"])
                track_all(through("Tracking", source, len(recording)), tracker, [PoseTable(file), summary])
            if options["save_room"]:
                tracker.finish()
            self._warn([warning for warning in tracker.warnings if warning not in early])
        if options["save_room"]:
            save_room(tracker, Path(options["save_room"]))
        if options["verbosity"]:
            self.stdout.write("\n".join([*notes, *report(summary, tracker, recording, out)]))
