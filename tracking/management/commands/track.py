"""`nlos track`: a recording in, poses.csv out. It needs no server, broker or database."""

import csv
from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn, TextIO

from django.core.management.base import BaseCommand, CommandError, CommandParser

from tracking.engine import Gloss, InputError, Settings, Target, Tracker
from tracking.engine.frames import References
from tracking.engine.objects.surfels import DEFAULT_SURFELS
from tracking.engine.settings import CHOICES
from tracking.engine.tracker import check_targets
from tracking.formats.objects import read_object
from tracking.formats.poses import COLUMNS, csv_cells
from tracking.formats.recordings.folder import FRAME_KINDS, Recording
from tracking.formats.recordings.names import STACKS
from tracking.formats.recordings.saved_runs import SAVED_FILES, SavedRun
from tracking.formats.recordings.uploads import unpacked
from tracking.formats.stacks import stem_of
from tracking.formats.text import reading
from tracking.pipeline.loop import Result, recorded, track_all
from tracking.pipeline.summary import Summary

from ..objects import add_object_options, describe, object_options, positive
from ..terminal import progress_bar

RECORDING_FILES = ("scene", "truth", *STACKS)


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
        add = parser.add_argument
        add(
            "folder",
            type=Path,
            help="the recording, or a ZIP archive of it: scene.toml, frames.tif, and optionally background.tif",
        )
        add("--out", type=Path, required=True, metavar="FILE", help="where to write the poses")
        add(
            "--object",
            type=Path,
            action="append",
            default=[],
            metavar="FILE",
            help="a mesh, a point cloud or a silhouette; repeat it for several",
        )
        add_object_options(parser)
        add("--unknown-object", action="count", default=0, help="no shape is known")
        add("--dof", type=int, choices=CHOICES["dof"], help="3 for position, 6 with rotation (default 3)")
        add("--background", choices=CHOICES["background"], help="default: measured if any, else plane")
        add("--frames", choices=FRAME_KINDS, default="pairs", help="difference: each page is on minus off already")
        add("--reference", type=Path, metavar="FOLDER", help="a recording at measured poses, to learn the bias from")
        add("--independent", action="store_true", help="solve each frame alone")
        add("--method", choices=CHOICES["method"], help="paper: the published algorithm")
        add("--backend", choices=CHOICES["backend"], help="default auto")
        add("--lock", type=_lock, action="append", default=[], metavar="AXIS=VALUE", help="hold an axis, as in z=0.1")
        add("--mask", type=Path, metavar="FILE", help="an image that is black for the pixels to use")
        add(
            "--gloss",
            type=_gloss,
            action="append",
            default=[],
            metavar="STRENGTH[,ROUGHNESS]",
            help="one for each mesh",
        )
        add("--surfels", type=int, default=DEFAULT_SURFELS, metavar="N", help="for each mesh (default %(default)s)")
        add("--rate", type=positive, metavar="HZ", help="the recording's pairs a second")
        add("--motion-filter", action="store_true", help="add filtered poses and velocities; needs --rate")
        add("--acceleration", type=positive, metavar="M/S", help="the filter's typical change of speed in 1 s")
        add("--angular-acceleration", type=positive, metavar="DEG/S", help="and of its rate of turn")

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

    def _track(self, options: dict[str, Any]) -> None:
        out, summary = Path(options["out"]), Summary()
        _check_output(out, options)
        with ExitStack() as resources:
            through = resources.enter_context(progress_bar(bool(options["verbosity"])))

            def open_recording(path: Path) -> Recording:
                folder = resources.enter_context(unpacked(path, beside=out))
                return resources.enter_context(Recording(folder, options["frames"], through))

            recording = open_recording(Path(options["folder"]))
            tracker, notes = _tracker(options, recording, open_recording)
            truth = recording.truth_for_report(recording.scene)
            for warning in (*recording.warnings, *tracker.warnings):
                self.stderr.write(f"Warning: {warning}")
            with out.open("w", newline="", encoding="utf-8") as file:
                source = recorded(recording, truth, tracker.objects, options["rate"])
                track_all(through("Tracking", source, len(recording)), tracker, [_Table(file), summary])
        if options["verbosity"]:
            self.stdout.write("\n".join([*notes, *_report(summary, tracker, out)]))


class _Table:
    def __init__(self, file: TextIO) -> None:
        self._file, self._writer = file, csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)

    def add(self, result: Result) -> None:
        self._writer.writerows(map(csv_cells, result.rows))
        self._file.flush()


def _tracker(
    options: dict[str, Any], recording: Recording, open_recording: Callable[[Path], Recording]
) -> tuple[Tracker, list[str]]:
    """And a line about each object's file."""
    # With no object named, an exported run brings its own, with its settings and references.
    saved = None if options["object"] or options["unknown_object"] else recording.saved_run
    settings = _settings(options, saved, timed=bool(options["rate"] or recording.log.times))
    scene, measured = recording.scene, settings.background in ("auto", "measured")
    targets, notes = (saved.targets(), []) if saved else _targets(options)
    check_targets(scene, targets)  # before the long reads
    corrections, references = recording.corrections(measured, options["mask"]), None
    if options["reference"]:
        if Path(options["reference"]).resolve() == Path(options["folder"]).resolve():
            raise InputError(
                "The reference must be another recording: a recording's own truth is never used to track it."
            )
        with reading("The reference"):
            references = _references(open_recording(Path(options["reference"])), recording, measured, options["mask"])
    elif saved and settings.method != "paper":
        references = saved.references()
    return Tracker(scene, targets, recording.shape, settings, corrections, references), notes


def _settings(options: dict[str, Any], saved: SavedRun | None, timed: bool) -> Settings:
    if len(dict(options["lock"])) < len(options["lock"]):
        raise InputError("An axis is locked twice.")
    usual = replace(saved.settings, backend="auto") if saved else Settings()  # it may have run on another computer
    given: dict[str, Any] = options | {"locks": dict(options["lock"])}
    settings = replace(usual, **{name: given[name] for name in usual.as_dict() if given.get(name)})
    if settings.motion_filter and not timed:
        raise InputError("The motion filter needs the recording's pairs a second: add --rate.")
    return settings


def _targets(options: dict[str, Any]) -> tuple[list[Target], list[str]]:
    paths, glosses = [Path(path) for path in options["object"]], options["gloss"]
    if bool(paths) == bool(options["unknown_object"]):
        raise InputError("Say what to track with either --object FILE or --unknown-object.")
    if glosses and len(glosses) != len(paths):
        raise InputError("Give --gloss once for each --object, in the same order, with 0 for a matte one.")
    known, notes = [], []
    for path, own, gloss in zip(paths, object_options(paths, options), glosses or [Gloss()] * len(paths), strict=True):
        mesh, repairs = read_object(path, own)
        known.append(Target.from_mesh(mesh, options["surfels"], gloss, path.name))
        notes.append(describe(path.name, mesh, repairs))
    return known or [Target.unknown()] * int(options["unknown_object"]), notes


def _references(reference: Recording, recording: Recording, measured: bool, mask: Path | None) -> References:
    if reference.shape != recording.shape or not reference.scene.same_wall(recording.scene):
        raise InputError("Its image size, laser spot or view differs from the recording's.")
    references = reference.references(reference.scene, measured, mask)
    for warning in reference.warnings:
        recording.warn(f"In the reference: {warning}")
    return references


def _check_output(out: Path, options: dict[str, Any]) -> None:
    target = out.resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"--out must name a file in a folder that exists, not {out}.")
    folders = [Path(folder).resolve() for folder in (options["folder"], options["reference"]) if folder]
    inputs = [Path(path).resolve() for path in (*options["object"], options["mask"], *folders) if path]
    inputs += [folder / name for folder in folders for name in SAVED_FILES if (folder / "run.json").exists()]
    if target in inputs or (target.parent in folders and stem_of(target.name) in RECORDING_FILES):
        raise InputError(f"--out would overwrite {out.name}, which is an input: choose another name.")


def _report(summary: Summary, tracker: Tracker, out: Path) -> list[str]:
    figures, settings = summary.as_dict(), tracker.settings
    lines = [
        f"Wrote {summary.pairs} pairs to {out}: {settings.method} method, {settings.backend} back end, "
        f"background {settings.background}, {figures['solve_ms']:.2f} ms a pair."
    ]
    for status, count in summary.statuses.most_common():
        reason = summary.first_reasons.get(status)
        lines.append(f"  {status}: {count}" + (f" (first because {reason})" if reason else ""))
    if tracker.backend_note:
        lines.append(tracker.backend_note)
    if report := tracker.bias_report:
        lines.append(
            f"Leave-one-out error at {report.references} reference poses: {100 * report.position_error:.2f} cm RMS, "
            f"against {100 * report.position_error_before:.2f} cm without them."
        )
    if "position_error" in figures:
        lines.append(
            f"Error against truth.csv: {100 * figures['position_error']:.2f} cm and {figures['angle_error']:.2f}° RMS."
        )
    return lines


def _lock(text: str) -> tuple[str, float]:
    axis, _, value = text.partition("=")
    try:
        return axis.strip().lower(), float(value)
    except ValueError:
        raise ArgumentTypeError(f"write an axis and its value, as in z=0.1, not {text!r}") from None


def _gloss(text: str) -> Gloss:
    try:
        return Gloss(*map(float, text.split(",")))
    except InputError as problem:
        raise ArgumentTypeError(str(problem).removesuffix(".")) from None
    except (TypeError, ValueError):
        raise ArgumentTypeError(f"write a strength and optionally a roughness, as in 0.5,0.3, not {text!r}") from None
