"""`nlos study`: a study's report and data in a folder. It needs no server, broker or database."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, get_args

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from pydantic.fields import FieldInfo
from threadpoolctl import threadpool_limits

from tracking.engine import InputError, Target
from tracking.formats.objects import ObjectOptions, read_object
from tracking.formats.scenes import read_scene
from tracking.pipeline.objects import object_options
from tracking.simulation.transport import Body
from tracking.studies.catalogue import STUDIES
from tracking.studies.report_html import write_folder
from tracking.studies.subjects import Subject, Thing

from ..flags import with_flags
from ..objects import add_object_options
from ..terminal import progress_bar

ObjectFile = tuple[Path, ObjectOptions]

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
        parser.add_argument("--object", type=Path, metavar="FILE", help="a mesh, a point cloud or a silhouette")
        add_object_options(parser)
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
            paths = [Path(options["object"])] if options["object"] else []
            thing = next(zip(paths, object_options(paths, options), strict=True), None)
            folder.mkdir(parents=True, exist_ok=True)
            reports = self._reports(values, options["scene"], thing, options["verbosity"])
            write_folder(folder, reports, settings.ASSETS / "static")
        except InputError as problem:
            raise CommandError(with_flags(problem)) from None
        except OSError as problem:
            raise CommandError(f"{problem.filename or folder} cannot be written: {problem.strerror}.") from None
        self.stdout.write(f"Wrote {folder / 'report.html'}, with its data beside it. All of it is simulated.")

    def _reports(
        self, values: dict[str, Any], scene: Path | None, thing: ObjectFile | None, verbosity: int
    ) -> list[Any]:
        if len(values) == 1:
            return [_run(*next(iter(values.items())), scene, thing, shown=bool(verbosity))]
        processes, spawning = min(os.cpu_count() or 1, 4), multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(processes, spawning) as pool:
            futures = {
                name: pool.submit(_run, name, values[name], scene, thing) for name in dict.fromkeys([*SLOWEST, *values])
            }
            for name, future in futures.items() if verbosity else ():
                future.add_done_callback(lambda _, name=name: self.stderr.write(f"{name} has ended.", str))  # type: ignore[misc]
            return [futures[name].result() for name in values]


def _run(
    name: str, values: dict[str, Any], scene: Path | None, thing: ObjectFile | None, shown: bool = False
) -> dict[str, Any]:
    subject, entry = Subject(read_scene(Path(scene)) if scene else None, thing and _thing(*thing)), STUDIES[name]
    with threadpool_limits(1, user_api="blas"), progress_bar(shown) as through:
        return entry.study(entry.checked(values), subject, through).content


def _thing(path: Path, options: ObjectOptions) -> Thing:
    mesh = read_object(path, options)[0]
    return Thing(path.name, Body(mesh), Target.from_mesh(mesh, name=path.name))


def _kind(info: FieldInfo) -> dict[str, Any]:
    choices = get_args(info.annotation)
    return {"type": type(choices[0]), "choices": choices} if choices else {"type": info.annotation}
