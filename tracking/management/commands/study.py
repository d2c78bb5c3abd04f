"""`nlos study`: a study's report and data in a folder. It needs no server, broker or database."""

import multiprocessing
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, get_args

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from pydantic.fields import FieldInfo
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from tracking.engine import InputError, Target
from tracking.formats.meshes import read_mesh
from tracking.formats.scenes import read_scene
from tracking.simulation.transport import Body
from tracking.studies.catalogue import STUDIES
from tracking.studies.pages import write_folder
from tracking.studies.subjects import Item, Subject, Thing

FLAGS = {name: info for entry in reversed(STUDIES.values()) for name, info in entry.options.model_fields.items()}
SLOWEST = ("rotation", "unknown-room", "translation")


class Command(BaseCommand):
    help = "Run a study on simulated data, and write report.html and its data. " + " ".join(
        f"{name}: {entry.summary}" for name, entry in STUDIES.items()
    )
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.allow_abbrev = False  # or any new option could break a user's script
        parser.add_argument("name", choices=[*STUDIES, "all"])
        parser.add_argument(
            "--out", type=Path, required=True, metavar="FOLDER", help="its files of the same names are replaced"
        )
        parser.add_argument("--scene", type=Path, metavar="FILE", help="a scene.toml")
        parser.add_argument("--object", type=Path, metavar="FILE", help="a mesh")
        for name, info in FLAGS.items():
            users = ", ".join(own for own, entry in STUDIES.items() if name in entry.options.model_fields)
            parser.add_argument(
                f"--{name.replace('_', '-')}", help=f"{info.title}, for {users}".replace("%", "%%"), **_kind(info)
            )

    def handle(self, **options: Any) -> None:
        names, folder = list(STUDIES) if options["name"] == "all" else [options["name"]], Path(options["out"])
        given = {name: options[name] for name in FLAGS if options[name] is not None}
        values = {
            own: {name: given[name] for name in STUDIES[own].options.model_fields if name in given} for own in names
        }
        if unused := [name for name in given if not any(name in own for own in values.values())]:
            raise CommandError(f"{options['name']} has no option --{unused[0].replace('_', '-')}.")
        try:
            for name in names:
                STUDIES[name].checked(values[name])
            folder.mkdir(parents=True, exist_ok=True)
            reports = self._reports(values, options["scene"], options["object"], options["verbosity"])
            write_folder(folder, reports, settings.ASSETS / "static")
        except InputError as problem:
            raise CommandError(str(problem)) from None
        except OSError as problem:
            raise CommandError(f"{folder} cannot be written: {problem.strerror}.") from None
        self.stdout.write(f"Wrote {folder / 'report.html'}, with its data beside it. All of it is simulated.")

    def _reports(self, values: dict[str, Any], scene: Path | None, mesh: Path | None, verbosity: int) -> list[Any]:
        if len(values) == 1:
            return [_run(*next(iter(values.items())), scene, mesh, shown=bool(verbosity) and sys.stderr.isatty())]
        processes, spawning = min(os.cpu_count() or 1, 4), multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(processes, spawning) as pool:
            futures = {
                name: pool.submit(_run, name, values[name], scene, mesh) for name in dict.fromkeys([*SLOWEST, *values])
            }
            for name, future in futures.items() if verbosity else ():
                future.add_done_callback(lambda _, name=name: self.stderr.write(f"{name} has ended.", str))  # type: ignore[misc]
            return [futures[name].result() for name in values]


def _run(
    name: str, values: dict[str, Any], scene: Path | None, mesh: Path | None, shown: bool = False
) -> dict[str, Any]:
    def through(stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
        return iter(track(items, stage, total, console=Console(stderr=True), disable=not shown, transient=True))

    thing = None
    if mesh:
        shape = read_mesh(Path(mesh))
        thing = Thing(Path(mesh).name, Body(shape), Target.from_mesh(shape))
    subject, entry = Subject(read_scene(Path(scene)) if scene else None, thing), STUDIES[name]
    with threadpool_limits(1, user_api="blas"):
        return entry.study(entry.checked(values), subject, through).content


def _kind(info: FieldInfo) -> dict[str, Any]:
    choices = get_args(info.annotation)
    return {"type": type(choices[0]), "choices": choices} if choices else {"type": info.annotation}
