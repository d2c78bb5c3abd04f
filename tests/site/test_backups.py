"""Carrying a lab to another installation."""

import io
import json
import subprocess
import zipfile

import pytest
from django.core.management import CommandError, call_command

from benchmarks.lab import MANAGE, environment_for
from tests.jobs import done, real_rig
from tests.pages import NASTY, call
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.models import Token, files

pytestmark = pytest.mark.slow


def nlos(environment, *arguments):
    return subprocess.run([*MANAGE, *map(str, arguments)], env=environment, capture_output=True, text=True, check=False)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        tables = {
            own: list(map(json.loads, archive.read(own).splitlines())) for own in archive.namelist() if "tables/" in own
        }
        return tables | {own: archive.read(own) for own in archive.namelist() if own.startswith("files/")}


@pytest.mark.django_db(transaction=True)
@pytest.mark.usefixtures("broker")
def test_a_whole_lab_arrives_in_an_empty_installation_and_in_no_other(member, uploaded, bench, tmp_path, elsewhere):
    rig = real_rig(bench.options())
    done(drafts.draft_background(rig, 10))
    run = done(drafts.draft_run(rig, [], Settings(method="paper"), seconds=0.05))
    call(member, "patch", f"runs/{run.pk}", {"name": NASTY, "notes": "Two\nlines ✓", "tags": ["kept"]})
    call(member, "post", "tokens", {"name": "Robot"})
    call(member, "put", f"rigs/{rig.pk}/reservation", {"note": "Mine", "hours": 1})
    call_command("backup", first := tmp_path / "first.zip", stdout=io.StringIO())
    with pytest.raises(CommandError, match="exists"):
        call_command("backup", first)

    (cut := tmp_path / "cut.zip").write_bytes(first.read_bytes()[:-100])
    with pytest.raises(CommandError, match="cut off"):
        call_command("restore", cut)
    with pytest.raises(CommandError, match="has users or data"):
        call_command("restore", first)
    assert Token.objects.count() == 1

    environment = environment_for(tmp_path, **elsewhere())
    assert "Restored" in nlos(environment, "restore", first).stdout
    assert "Wrote" in nlos(environment, "backup", tmp_path / "second.zip").stdout
    before, after = contents(first), contents(tmp_path / "second.zip")
    assert len(before["tables/tracking.Pose.jsonl"]) == run.pairs + 1
    assert any(name.startswith(f"files/{run.folder}/frames/") for name in before)
    # All is the same, but that the rig has been disarmed.
    changed = {name for name in before | after if before.get(name) != after.get(name)}
    assert changed == {"tables/tracking.LaserControl.jsonl", "tables/tracking.LaserEvent.jsonl"}
    assert "The lab was restored from a backup." in after["tables/tracking.LaserEvent.jsonl"][-1]


@pytest.mark.django_db(transaction=True)
@pytest.mark.usefixtures("broker")
@pytest.mark.parametrize("kind", ["run", "recording"])
def test_a_deletion_during_a_backup_leaves_no_row_without_its_files(
    admin_client, uploaded, rig, tmp_path, monkeypatch, kind
):
    thing = done(drafts.draft_run(rig, [], Settings(method="paper"), seconds=0.05)) if kind == "run" else uploaded
    call(admin_client, "put", route := f"bin/{kind}s/{thing.pk}")
    names_under = files.names_under

    def deleting_midway(folder):
        for name in list(names_under(folder)):
            if not folder and name.startswith(thing.folder) and type(thing).objects.exists():
                call(admin_client, "delete", route)
            yield name

    monkeypatch.setattr(files, "names_under", deleting_midway)
    call_command("backup", tmp_path / "lab.zip", stdout=io.StringIO())
    backup = contents(tmp_path / "lab.zip")
    assert not backup[f"tables/tracking.{kind.capitalize()}.jsonl"][1:]
    assert not any(name.startswith(f"files/{thing.folder}") for name in backup)
