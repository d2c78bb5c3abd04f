"""A whole lab in one ZIP archive, whatever its database and its storage.

The tables are read and written as they were at the backup's own migrations, so an old backup restores into any later
release, which then migrates it like any other old lab.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import FileField

from tracking import __version__
from tracking.engine import InputError
from tracking.models import Job, LaserControl, files

FORMAT = 1
MANIFEST, APPS = "manifest.json", ("auth", "tracking")
# Sessions and workers belong to a running lab, and groups and permissions are not used.
LEFT_OUT = ("auth.Group", "auth.Permission", "tracking.Worker")
BATCH = 2000
TRIES = 3


def write_backup(path: Path) -> dict[str, Any]:
    """It is safe while the lab runs: the tables are of one moment, and every file that they name is there."""
    executor, draft = MigrationExecutor(connection), path.with_name(f"{path.name}.partial")
    applied = [key for key in executor.loader.applied_migrations if key[0] in APPS]
    if not any(app == "tracking" for app, _ in applied):
        raise InputError("There is no lab in this database: check NLOS_DATA_DIR and DATABASE_URL.")
    migrations = [max(key for key in applied if key[0] == app) for app in APPS]
    manifest: dict[str, Any] = {"format": FORMAT, "software": __version__, "migrations": migrations}
    try:
        draft.touch(0o600)  # it will hold password hashes
        if not any(_write_archive(draft, _tables(executor, migrations), manifest) for _ in range(TRIES)):
            raise InputError(f"In each of {TRIES} tries, something was deleted for good meanwhile: try again later.")
        draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
    return manifest


def restore_backup(path: Path) -> dict[str, Any]:
    """Into an installation that nobody has used. Runs that were live show as interrupted, and no rig is armed."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = _checked_manifest(archive)
            migrations = [tuple(key) for key in manifest["migrations"]]
            _check_unused()
            _migrate([("tracking", None)])  # a lab that was only started has its demo
            _migrate(migrations)
            for name in (own for own in archive.namelist() if own.startswith("files/")):
                default_storage.delete(stored := name.removeprefix("files/"))
                with archive.open(name) as file:
                    default_storage.save(stored, File(file))
            _load_tables(archive, _tables(MigrationExecutor(connection), migrations))
    except zipfile.BadZipFile:
        raise InputError(f"{path.name} is not a ZIP archive, or it is cut off.") from None
    _migrate(MigrationExecutor(connection).loader.graph.leaf_nodes())
    Job.objects.running().end(Job.Status.INTERRUPTED, "It was still running when the backup was made.")
    for control in LaserControl.objects.all():
        control.disarm("The lab was restored from a backup.")
    return manifest


def _write_archive(path: Path, tables: list[Any], manifest: dict[str, Any]) -> bool:
    """False if a deletion has left it without a file that its tables name.

    A file goes only after its row. So one whose row is still there at the end was there to be copied.
    """
    with path.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with _one_moment():
                manifest["rows"] = {model._meta.label: _dump(model, archive) for model in tables}
                named = _named_files(tables)
            copied = {name for name in files.names_under("") if _copy_in(name, archive)}
            if named - copied - _named_files(tables):
                return False
            manifest["files"] = len(copied)
            archive.writestr(MANIFEST, json.dumps(manifest, indent=2))
        file.flush()
        os.fsync(file.fileno())
    return True


def _named_files(tables: list[Any]) -> set[str]:
    """The stored files and the recordings' folders that rows name."""
    names: set[str] = set()
    for model in tables:
        for field in model._meta.local_concrete_fields:
            if isinstance(field, FileField) or field.name == "folder":
                names.update(model._base_manager.values_list(field.name, flat=True))
            elif field.name == "earlier_truths":
                earlier = model._base_manager.values_list(field.name, flat=True)
                names.update(truth["file"] for truths in earlier for truth in truths)
    return names - {""}


def _tables(executor: MigrationExecutor, migrations: list[Any]) -> list[Any]:
    models = executor.loader.project_state(migrations).apps.get_models()
    return [own for own in models if own._meta.app_label in APPS and own._meta.label not in LEFT_OUT]


@contextmanager
def _one_moment() -> Iterator[None]:
    """Django's own transaction would take SQLite's write lock, and so stop every live run."""
    with connection.cursor() as cursor:
        cursor.execute("BEGIN" if connection.vendor == "sqlite" else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def _dump(model: Any, archive: zipfile.ZipFile) -> int:
    """A line with the columns' names, and then one for each row."""
    names, count = [field.attname for field in model._meta.local_concrete_fields], 0
    table = model._base_manager.order_by("pk").values_list("pk", *names)
    with archive.open(f"tables/{model._meta.label}.jsonl", "w", force_zip64=True) as member:
        member.write(json.dumps(names).encode() + b"\n")
        rows = list(table[:BATCH])
        while rows:
            member.write("".join(json.dumps(row[1:], default=str) + "\n" for row in rows).encode())
            count, rows = count + len(rows), list(table.filter(pk__gt=rows[-1][0])[:BATCH])
    return count


def _copy_in(name: str, archive: zipfile.ZipFile) -> bool:
    try:
        source = default_storage.open(name)
    except FileNotFoundError:  # since it was listed
        return False
    with source, archive.open(zipfile.ZipInfo(f"files/{name}"), "w", force_zip64=True) as member:
        shutil.copyfileobj(source, member, 1 << 20)
    return True


def _checked_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if MANIFEST not in archive.namelist():
        raise InputError("It is not a backup of NLOS Lab, or it is cut off.")
    if damaged := archive.testzip():
        raise InputError(f"The backup is damaged, at {damaged}.")
    manifest, known = json.loads(archive.read(MANIFEST)), MigrationExecutor(connection).loader.graph.nodes
    if manifest["format"] != FORMAT or any(tuple(key) not in known for key in manifest["migrations"]):
        raise InputError(f"The backup is from the later release {manifest['software']}: upgrade NLOS Lab first.")
    return manifest


def _check_unused() -> None:
    tables = set(connection.introspection.table_names())
    with connection.cursor() as cursor:
        for table in tables & {"auth_user", "tracking_run", "tracking_recording"}:
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                raise InputError("This installation has users or data: restore into a new data folder and database.")


def _migrate(targets: list[Any]) -> None:
    MigrationExecutor(connection).migrate(targets)


@transaction.atomic
def _load_tables(archive: zipfile.ZipFile, models: list[Any]) -> None:
    """Foreign keys are checked at the commit, so the order does not matter."""
    quote = connection.ops.quote_name
    with connection.cursor() as cursor:
        for model in models:
            cursor.execute(f"DELETE FROM {quote(model._meta.db_table)}")  # what the migrations have made
            with archive.open(f"tables/{model._meta.label}.jsonl") as member:
                fields = [model._meta.get_field(name) for name in json.loads(next(member))]
                columns, marks = ", ".join(quote(own.column) for own in fields), ", ".join(["%s"] * len(fields))
                while lines := list(islice(member, BATCH)):
                    rows = [[_stored(*own) for own in zip(fields, json.loads(line), strict=True)] for line in lines]
                    cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({marks})", rows)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)


def _stored(field: Any, value: Any) -> Any:
    return field.get_db_prep_save(field.to_python(value), connection)
