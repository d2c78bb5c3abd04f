"""What the lab stores is readable by its own user alone."""

import subprocess

import pytest

from benchmarks.lab import MANAGE, environment_for


@pytest.mark.parametrize("is_new", [True, False], ids=["empty", "from an earlier release"])
def test_a_folder_that_exists_keeps_its_mode_and_its_contents_are_private(tmp_path, is_new):
    (folder := tmp_path / "data").mkdir(mode=0o755)
    if not is_new:
        (folder / "files").mkdir(mode=0o755)
        (folder / "lab.sqlite3").touch(0o644)
    subprocess.run([*MANAGE, "migrate", "sessions"], env=environment_for(tmp_path), umask=0o022, check=True)
    modes = {path.name: path.stat().st_mode & 0o077 for path in folder.iterdir()}
    assert {"lab.sqlite3", "files", "secret_key"} <= modes.keys()
    assert not any(modes.values())
    assert folder.stat().st_mode & 0o777 == 0o755
