"""`nlos track`: a recording in, poses.csv out. It needs no server, broker or database."""

import csv
from argparse import ArgumentTypeError
from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import Any, NoReturn, TextIO

import numpy as np
from django.core.management.base import BaseCommand, CommandError, CommandParser
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from tracking.engine import Gloss, InputError, Settings, Target, Tracker
from tracking.engine.bias import References
from tracking.engine.settings import CHOICES
from tracking.engine.surfels import DEFAULT_SURFELS
from tracking.formats.meshes import read_mesh
from tracking.formats.poses import COLUMNS, csv_cells
from tracking.formats.recordings import FRAME_KINDS, Recording
from tracking.formats.saved_runs import SavedRun
from tracking.formats.text import reading
from tracking.runs.loop import Result, recorded, track_all
from tracking.runs.summary import Summary

RECORDING_FILES = ("scene", "frames", "background", "flat", "dark", "mask", "truth")
SAVED_FILES = ("run.json", "pairs.csv", "calibration.npz", "references.npz")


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
        add("folder", type=Path, help="the recording: scene.toml, frames.tif, and optionally background.tif")
        add("--out", type=Path, required=True, metavar="FILE", help="where to write the poses")
        add("--object", type=Path, action="append", default=[], metavar="FILE", help="a mesh; repeat it for several")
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
        add("--centre", action="store_true", help="move each mesh's origin to the middle of its bounding box")
        add("--rate", type=_positive, metavar="HZ", help="the recording's pairs a second")
        add("--motion-filter", action="store_true", help="add filtered poses and velocities; needs --rate")
        add("--acceleration", type=_positive, metavar="M/S", help="of the filter, in 1 s")
        add("--angular-acceleration", type=_positive, metavar="DEG/S")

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
        out, console = Path(options["out"]), Console(stderr=True)
        with Recording(Path(options["folder"]), options["frames"]) as recording:
            # With no object named, an exported run brings its own, with its settings and references.
            saved = None if options["object"] or options["unknown_object"] else recording.saved_run
            settings = _settings(options, saved, timed=bool(options["rate"] or recording.log.times))
            measured = settings.background in ("auto", "measured")
            _check_output(out, options)
            with console.status("Preparing (the first use compiles for about a minute)"):
                targets = saved.targets() if saved else _targets(options)
                corrections = recording.corrections(measured, options["mask"])
                references = _references(options, recording, measured)
                if saved and not references and settings.method != "paper":
                    references = saved.references()
                tracker = Tracker(recording.scene, targets, recording.shape, settings, corrections, references)
            truth = recording.truth_for_report()
            for warning in recording.warnings:
                self.stderr.write(f"Warning: {warning}")

            summary = Summary()
            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            progress = Progress(*columns, console=console, disable=not console.is_terminal or not options["verbosity"])
            with out.open("w", newline="", encoding="utf-8") as file, progress:
                task = progress.add_task("Tracking", total=len(recording))
                source = recorded(recording, truth, len(targets), options["rate"])
                track_all(source, tracker, [_Table(file, lambda: progress.advance(task)), summary])
        if options["verbosity"]:
            self.stdout.write("\n".join(_report(summary, tracker, out)))


class _Table:
    def __init__(self, file: TextIO, advance: Callable[[], None]) -> None:
        self._file, self._writer, self._advance = file, csv.writer(file, lineterminator="\n"), advance
        self._writer.writerow(COLUMNS)

    def add(self, result: Result) -> None:
        self._writer.writerows(map(csv_cells, result.rows))
        self._file.flush()
        self._advance()


def _settings(options: dict[str, Any], saved: SavedRun | None, timed: bool) -> Settings:
    if len(dict(options["lock"])) < len(options["lock"]):
        raise InputError("An axis is locked twice.")
    usual = replace(saved.settings, backend="auto") if saved else Settings()  # it may have run on another computer
    given: dict[str, Any] = options | {"locks": dict(options["lock"])}
    settings = replace(usual, **{name: given[name] for name in usual.as_dict() if given[name]})
    if settings.motion_filter and not timed:
        raise InputError("The motion filter needs the recording's pairs a second: add --rate.")
    return settings


def _targets(options: dict[str, Any]) -> list[Target]:
    paths, glosses = [Path(path) for path in options["object"]], options["gloss"]
    if bool(paths) == bool(options["unknown_object"]):
        raise InputError("Say what to track with either --object FILE or --unknown-object.")
    if glosses and len(glosses) != len(paths):
        raise InputError("Give --gloss once for each --object, in the same order, with 0 for a matte one.")
    meshes = [read_mesh(path).centred() if options["centre"] else read_mesh(path) for path in paths]
    known = [
        Target.from_mesh(mesh, options["surfels"], gloss)
        for mesh, gloss in zip(meshes, glosses or [Gloss()] * len(meshes), strict=True)
    ]
    return known or [Target.unknown()] * int(options["unknown_object"])


def _references(options: dict[str, Any], recording: Recording, measured: bool) -> References | None:
    if not options["reference"]:
        return None
    folder = Path(options["reference"])
    if folder.resolve() == recording.folder.resolve():
        raise InputError("The reference must be another recording: a recording's own truth is never used to track it.")
    with reading("The reference"), Recording(folder, options["frames"]) as reference:
        if reference.shape != recording.shape or not reference.scene.same_wall(recording.scene):
            raise InputError("Its image size, laser spot or view differs from the recording's.")
        references = reference.references(measured, options["mask"])
    recording.warnings += [f"In the reference: {warning}" for warning in reference.warnings]
    return references


def _check_output(out: Path, options: dict[str, Any]) -> None:
    target = out.resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"--out must name a file in a folder that exists, not {out}.")
    folders = [Path(folder).resolve() for folder in (options["folder"], options["reference"]) if folder]
    inputs = [Path(path).resolve() for path in (*options["object"], options["mask"]) if path]
    inputs += [folder / name for folder in folders for name in SAVED_FILES if (folder / "run.json").exists()]
    if target in inputs or (target.parent in folders and target.stem.lower() in RECORDING_FILES):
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


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not (isfinite(value) and value > 0):
        raise ArgumentTypeError(f"it must be a number above 0, not {text!r}")
    return value
