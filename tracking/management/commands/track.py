"""`nlos track`: a recording in, poses.csv out. It needs no server, broker or database."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError, CommandParser

from tracking.engine import InputError
from tracking.formats.recordings import Recording, open_folder
from tracking.formats.recordings.uploads import unpacked
from tracking.pipeline.loop import recorded, track_all
from tracking.pipeline.summary import Summary

from ..terminal import progress_bar
from ..track.inputs import make_tracker
from ..track.options import add_options
from ..track.outputs import PoseTable, check_outputs, report, save_room, save_shape


class Command(BaseCommand):
    help = "Track the hidden object in a recording, and write its poses as CSV. Lengths are metres, angles degrees."
    requires_system_checks = ()
    suppressed_base_arguments = {"--settings", "--pythonpath", "--force-color", "--no-color", "--version"}

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        # With abbreviations allowed, any new option could break a user's script.
        parser = super().create_parser(prog_name, subcommand, allow_abbrev=False, **kwargs)

        def refuse(message: str) -> NoReturn:
            if parser.called_from_command_line:
                parser.exit(2, f"{message[0].upper()}{message[1:]}.\n")
            raise CommandError(message)

        parser.error = refuse  # type: ignore[method-assign]
        return parser

    def add_arguments(self, parser: CommandParser) -> None:
        add_options(parser)

    def run_from_argv(self, argv: list[str]) -> None:
        self._from_command_line = True
        super().run_from_argv(argv)

    def handle(self, **options: Any) -> None:
        try:
            self._track(options)
        except InputError as problem:
            self._refuse(str(problem), 1)
        except OSError as problem:
            self._refuse(f"{problem.filename or options['out']}: {problem.strerror or problem}.", 1)
        except KeyboardInterrupt:
            self._refuse(f"Interrupted: any poses so far are in {options['out']}.", 130)

    def _refuse(self, message: str, code: int) -> NoReturn:
        if not getattr(self, "_from_command_line", False):
            raise CommandError(message, returncode=code)
        self.stderr.write(message)
        raise SystemExit(code)

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self.stderr.write(f"Warning: {warning}")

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
            with out.open("w", newline="", encoding="utf-8") as file:
                source = recorded(recording, truth, tracker.objects, options["rate"])
                track_all(through("Tracking", source, len(recording)), tracker, [PoseTable(file), summary])
            self._warn([own for own in tracker.warnings if own not in early])
        if options["save_room"]:
            save_room(tracker, Path(options["save_room"]))
        if options["verbosity"]:
            self.stdout.write("\n".join([*notes, *report(summary, tracker, recording, out)]))
