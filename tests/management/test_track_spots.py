"""Recordings whose pairs take three laser spots in turn."""

import numpy as np
import pytest
import tifffile
from django.core.management import CommandError, call_command
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.spot_lab import SCENE, rounds
from tests.tracked import positions
from tracking.formats.recordings.camera import CameraRecording
from tracking.formats.scenes import scene_text
from tracking.formats.stacks import MISSING

PATH = np.array([-0.4, 0.5, -0.1, 0, 0, 0]) + np.outer(np.arange(8) // 2, [0.02, 0.01, 0.01, 0, 0, 0])


def write(folder, frames=(), background=(), scene=SCENE):
    """Without the pairs of those numbers."""
    folder.mkdir(exist_ok=True)
    (folder / "scene.toml").write_text(scene_text(scene))
    for name, poses, lost in (("frames", PATH, frames), ("background", [None] * 12, background)):
        pairs = np.delete([pair for own in rounds(poses) for pair in own.pairs], list(lost), axis=0)
        tifffile.imwrite(folder / f"{name}.tif", np.concatenate(pairs), photometric="minisblack")
    return folder


@pytest.mark.parametrize(
    ("lost", "warning"),
    [
        ({}, None),
        ({"frames": [0]}, "frames stack begins with laser spot 2"),
        ({"background": [0, 1]}, "background stack begins with laser spot 3"),
        ({"frames": [10], "background": [17]}, "skip a turn before pair 10"),
    ],
)
def test_each_round_is_a_frame_wherever_a_pair_is_missing(track, tmp_path, capsys, lost, warning):
    rows = track(folder=write(tmp_path / "spots", **lost))
    assert {row["status"] for row in rows} == {"ok"}
    assert np.linalg.norm(positions(rows) - PATH[:, :3], axis=1).max() < 0.015
    said = "".join(capsys.readouterr())
    assert warning in said if warning else "spot" not in said.replace(str(tmp_path / "spots"), "")


@pytest.mark.parametrize(("order", "named"), [([1, 0, 2], "2, 1, 3"), ([2, 0, 1], "2, 3, 1")])
def test_spots_that_are_listed_in_another_order_are_refused(track, tmp_path, order, named):
    with pytest.raises(CommandError, match=f"in the order {named}"):
        track(folder=write(tmp_path / "spots", scene=SCENE.with_spots(SCENE.laser_spots[order])))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(first=st.integers(3, 10), count=st.integers(1, 2), second=st.integers(16, 19))
def test_pairs_that_were_lost_without_a_trace_keep_their_places(tmp_path_factory, first, count, second):
    lost = [*range(first, first + count), second]
    with CameraRecording(write(tmp_path_factory.mktemp("spots"), lost) / "scene.toml") as recording:
        assert np.flatnonzero(recording.rounds.table == MISSING).tolist() == lost


@pytest.mark.slow
def test_simulate_writes_several_spots(track, tmp_path):
    call_command("simulate", tmp_path / "lap", "--spots", "2", "--references", verbosity=0)
    rows = track("--no-learn-room", folder=tmp_path / "lap")
    truth = np.loadtxt(tmp_path / "lap/truth.csv", delimiter=",", skiprows=1)
    assert np.median(np.linalg.norm(positions(rows) - truth[:, 2:5], axis=1)) < 0.015
