"""The data folder of each release opens whole.

`rows.json` in it holds the pose rows that the release gave. From 0.3.0, `answers.json` holds its API's answers.
"""

import json
import re
import subprocess
import zipfile
from pathlib import Path

import pytest

from benchmarks.lab import MANAGE, environment_for

pytestmark = pytest.mark.slow
RELEASED = sorted(Path(__file__).with_name("released").glob("*.zip"))


def nlos(environment, *arguments):
    done = subprocess.run([*MANAGE, *map(str, arguments)], env=environment, capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr
    return done.stdout


def without_new_keys(now, then):
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_new_keys(own, then[key]) for key, own in now.items() if key in then}
    return now


def without_flags(answers):
    """Up to 0.3.0, a warning's remedy named its command-line flag, as in "set its up axis (--object-up)"."""
    return json.loads(re.sub(r" \(--[a-z-]+\)", "", json.dumps(answers)))


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_a_released_lab_opens_whole_by_way_of_a_backup_and_its_migrations(release, tmp_path, elsewhere):
    zipfile.ZipFile(release).extractall(old := tmp_path / "old" / "data")
    rows = json.loads((old / "rows.json").read_text())
    answers = json.loads(path.read_text()) if (path := old / "answers.json").exists() else {}
    new = environment_for(tmp_path / "new", **elsewhere())
    nlos(environment_for(tmp_path / "old"), "backup", tmp_path / "old.zip")
    nlos(new, "restore", tmp_path / "old.zip")
    script = f"from tests.site.stored_lab import report; report({list(answers)})"
    found = json.loads(nlos(new, "shell", "--no-imports", "-c", script))
    assert (found["unopened"], found["failed"], found["background"], found["active"]) == ([], [], 1, 0)
    assert found["rows"] == rows
    assert without_flags(without_new_keys(found["answers"], answers)) == without_flags(answers)
    # The stored poses stay as they are. Tracked again, they go by today's model of the room.
    for again, stored in zip(found["again"]["3"], rows["3"], strict=True):
        assert again["x"] == pytest.approx(stored["x"], abs=max(0.005, stored["sx"]))
    if release.stem == "0.4.0":  # this run was tracked in a saved room of format 1
        for name in ("x", "y", "z", "sx", "sy", "sz"):
            again = [row[name] for row in found["again"]["22"]]
            assert again == pytest.approx([row[name] for row in rows["22"]], abs=0.002)
