"""Every output is replaced whole or not at all, and an error names the one that failed."""

import errno
import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from benchmarks.lab import MANAGE
from tracking.formats.replacing import replace_bytes
from tracking.management.track.outputs import PoseTable

OLD = b"earlier work"


@pytest.fixture
def limit_file_size():
    """A write beyond it fails, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def old_file(tmp_path):
    """Makes one, and checks afterwards that it is as it was, with nothing left beside it."""
    (folder := tmp_path / "outputs").mkdir()

    def make(name):
        (folder / name).write_bytes(OLD)
        return folder / name

    yield make
    assert [path.read_bytes() for path in folder.iterdir()] == [OLD]


@pytest.fixture
def full_disk(monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)


def test_a_room_that_does_not_fit_is_named_and_the_old_one_stays(track, recording, tmp_path, old_file, limit_file_size):
    reference = shutil.copytree(recording, tmp_path / "reference")
    limit_file_size(10**6)
    with pytest.raises(CommandError, match=r"lab\.npz: File too large"):
        track("--reference", reference, "--save-room", old_file("lab.npz"))


def test_poses_that_do_not_fit_leave_the_old_ones(track, old_file, full_disk):
    with pytest.raises(CommandError, match=r"old\.csv: No space"):
        track("--out", old_file("old.csv"))


def test_an_interrupted_run_leaves_the_old_poses(track, old_file, monkeypatch):
    def interrupt(table, result):
        raise KeyboardInterrupt

    monkeypatch.setattr(PoseTable, "add", interrupt)
    with pytest.raises(CommandError, match="Interrupted"):
        track("--out", old_file("old.csv"))


def test_a_picture_that_does_not_fit_leaves_the_old_one(recording, old_file, full_disk):
    with pytest.raises(CommandError, match=r"first\.png: No space"):
        call_command("check_recording", recording, "--picture", old_file("first.png"))


def test_a_study_that_does_not_fit_leaves_the_old_one(old_file, full_disk):
    with pytest.raises(CommandError, match=r"sensitivity\.json cannot be written: No space"):
        call_command("study", "sensitivity", "--out", old_file("sensitivity.json").parent)


def test_a_link_is_followed_and_the_permissions_are_kept(tmp_path):
    (private := tmp_path / "private").write_bytes(OLD)
    private.chmod(0o600)
    (link := tmp_path / "link").symlink_to(private)
    replace_bytes(link, b"new")
    assert (link.is_symlink(), private.read_bytes(), private.stat().st_mode & 0o777) == (True, b"new", 0o600)


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        replace_bytes(pipe, b"new")
        assert (reader.read(), pipe.is_fifo()) == (b"new", True)


def test_standard_output_goes_to_the_file_that_the_shell_holds(recording, tmp_path):
    options = "--unknown-object", "--independent", "--verbosity", "0", "--out", Path("/dev/stdout")
    with (tmp_path / "redirected.csv").open("w+") as file:
        subprocess.run([*MANAGE, "track", recording, *options], stdout=file, check=True)
        assert len(file.readlines()) == 9
