"""Carrying a lab to another installation, and a released lab into this release."""

import io
import json
import subprocess
import zipfile
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from benchmarks.lab import MANAGE, environment_for
from tests.jobs import done, real_rig
from tests.pages import NASTY, call
from tracking.engine import Settings
from tracking.models import Token
from tracking.runs import plans

pytestmark = pytest.mark.slow
# Each is the data folder of a release, with the pose rows that it gave in `rows.json`.
RELEASED = sorted(Path(__file__).with_name("released").glob("*.zip"))
LOOK = """
import json, sys
from django.contrib.auth.models import User
from django.test import Client
from tracking.models import *
from tracking.runs import plans
from tracking.runs.jobs import perform
from tracking.runs.track import track_run
from tracking.engine import Settings

client = Client(HTTP_HOST="localhost")
client.force_login(User.objects.get(username="student"))
things = [own for model in (Scene, TrackedObject, Recording, Rig, Run, Calibration) for own in model.objects.all()]
paths = [own.get_absolute_url() for own in things] + ["/runs/compare/?run=3&run=4", "/api/v1/runs/4/provenance"]
rows = {run.pk: run.rows(0) for run in Run.objects.all()}
again = plans.plan_repeat(Run.objects.get(pk=3))
again.save()
perform(again, track_run)
again.refresh_from_db()
print(json.dumps({
    "pages": {client.get(path).status_code for path in paths} == {200},
    "rows": rows,
    "again": again.rows(0),
    "background": plans.plan_run(Rig.objects.get(), [], Settings()).inputs["calibrations"]["background"]["version"],
    "active": Job.objects.active().count(),
}))
"""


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
    done(plans.plan_background(rig, 10))
    run = done(plans.plan_run(rig, [], Settings(method="paper"), seconds=0.05))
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


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_a_released_lab_opens_whole_by_way_of_a_backup_and_its_migrations(release, tmp_path, elsewhere):
    zipfile.ZipFile(release).extractall(tmp_path / "old" / "data")
    stored = json.loads((tmp_path / "old" / "data" / "rows.json").read_text())
    new = environment_for(tmp_path / "new", **elsewhere())
    assert not nlos(environment_for(tmp_path / "old"), "backup", tmp_path / "old.zip").stderr
    assert not nlos(new, "restore", tmp_path / "old.zip").stderr
    looked = nlos(new, "shell", "--no-imports", "-c", LOOK)
    assert not looked.returncode, looked.stderr
    found = json.loads(looked.stdout)
    assert (found["pages"], found["rows"], found["background"], found["active"]) == (True, stored, 1, 0)
    assert [row["x"] for row in found["again"]] == pytest.approx([row["x"] for row in stored["3"]], abs=1e-4)
