import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from django.core.management import CommandError, call_command

from tracking.engine import Box, HistogramScene
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED
from tracking.formats.objects import read_object
from tracking.formats.recordings import open_folder
from tracking.formats.truth import read_truth
from tracking.simulation.shapes import fish
from tracking.simulation.spad import SpadModel, VirtualSpad
from tracking.simulation.transport import Body

KEYHOLE = Path(__file__).parents[2] / "examples" / "keyhole.py"


@pytest.fixture
def recording(histograms, tmp_path):
    return shutil.copytree(histograms, tmp_path / "recording")


def worst_error(rows, folder):
    truth = read_truth(folder / "truth.csv")
    assert len(rows) == len(truth)
    return max(np.linalg.norm([float(row[a]) for a in "xyz"] - truth[int(row["frame"]), 0][:3]) for row in rows)


@pytest.mark.parametrize(
    ("options", "prior"), [([], "off"), (["--rate", 4], "on"), (["--rate", 4, "--motion-prior", "off"], "off")]
)
def test_it_tracks_and_says_whether_the_motion_prior_was_on(track, recording, capsys, options, prior):
    assert worst_error(track(*options), recording) < 0.02
    summary = capsys.readouterr().out
    assert "Wrote 8 frames" in summary
    assert f"motion prior {prior}" in summary


@pytest.mark.slow
def test_a_learned_shape_is_saved_and_serves_as_an_object(track, recording, tmp_path):
    learning = ["--unknown-object", "--reference", recording / "reference", "--save-shape", tmp_path / "shape.ply"]
    assert worst_error(track(*learning, known=False), recording) < 0.03
    assert np.ptp(read_object(tmp_path / "shape.ply")[0].albedo) > 0.5
    assert worst_error(track("--object", tmp_path / "shape.ply", known=False), recording) < 0.01


def test_ytal_captures_are_tracked_with_only_a_volume(track, recording):
    with open_folder(recording) as ours:
        scene, light = ours.scene, np.load(recording / "frames.npy") - ours.corrections().background.difference
    for name in ("frames.npy", "background.npy"):
        (recording / name).unlink()
    (recording / "scene.toml").write_text("[volume]\nmin = [-0.3, 0.5, -0.2]\nmax = [0.3, 0.95, 0.2]\n")
    (recording / "frames").mkdir()
    grid, step = scene.wall_points[:, [0, 2, 1]].reshape(3, 3, 3) * [-1, 1, 1], scene.bin_width * LIGHT_SPEED
    for number, counts in enumerate(light):
        with h5py.File(recording / f"frames/{number}.hdf5", "w") as file:
            file.update(H=counts.T.reshape(-1, 3, 3), H_format=[1], sensor_grid_xyz=grid, laser_grid_xyz=grid)
            file.update(delta_t=step, t_start=-step / 2, t_accounts_first_and_last_bounces=False)
    assert worst_error(track("--frames", "difference"), recording) < 0.02


def test_a_background_that_is_taken_off_already(track, recording):
    np.save(recording / "frames.npy", np.load(recording / "frames.npy") - np.load(recording / "background.npy").mean(0))
    (recording / "background.npy").unlink()
    assert worst_error(track("--frames", "difference"), recording) < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--motion-prior", "on"], "needs the recording's frames a second"),
        (["--method", "paper"], "for a camera"),
        (["--save-shape", "shape.stl"], "must name a .ply file"),
        (["--save-shape", "shape.ply"], "No shape was learned"),
    ],
)
def test_refusals_name_their_cause_and_write_nothing(track, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CommandError, match=cause):
        track(*options)
    assert [own.name for own in tmp_path.iterdir()] == ["recording"]


def test_a_camera_recording_is_no_reference(track, recorded):
    with pytest.raises(CommandError, match="The reference: Its count of bins, timing or wall points differs"):
        track("--reference", recorded)


def test_simulate_writes_histograms_and_their_references(tmp_path):
    options = ["--histograms", "keyhole", "--retroreflective", "--timed-by-wall", "--zone-errors", "--tumble"]
    call_command("simulate", tmp_path / "lap", *options)
    call_command("simulate", tmp_path / "marks", *options, "--references")
    with open_folder(tmp_path / "lap") as lap, open_folder(tmp_path / "marks") as marks:
        assert (len(lap), lap.shape, lap.scene.time_offset) == (48, (1, 128), "wall")
        assert lap.references_from(marks).poses[:, 0, 3:].all()
    with pytest.raises(CommandError, match="add --histograms"):
        call_command("simulate", tmp_path / "camera", "--retroreflective")


@pytest.mark.slow
def test_the_keyhole_example_on_a_simulated_clone(tmp_path):
    """The repository's layout: MATLAB 7.3 files, 16 ps bins, the wall's return near bin 631, and the stage's axes."""
    scene = HistogramScene([[0, 0, 1.13]], 16e-12, -631.3 * 16e-12, Box([-0.6, 0.6, 0.8], [0.6, 0.9, 0.8]))
    model = SpadModel(bins=2048, jitter=7e-11, diffusion=2e-11, wall_decay=2e-10)
    spad = VirtualSpad(scene, [Body(fish())], model, retroreflective=True)
    x, z = np.linspace(0, 0.35, 41), 0.075 + 0.07 * np.sin(np.linspace(0, 20, 41))
    scan = np.array([spad.capture([[0.5 - a, 0.79 - b, 0.8, 0, 0, 0]]).counts[0] for a, b in zip(x, z, strict=True)])
    files = {"scan_10-15-19_21-12": {"data": scan, "xpos": x[:, None], "zpos": z[:, None]}}
    files |= {
        name: {name: spad.capture(None).counts.T.astype(np.uint32)}
        for name in ("direct_after", "LongExpNoObject_before", "LongExpNoObject_after")
    }
    (capture := tmp_path / "clone/captured_data/Fish").mkdir(parents=True)
    for name, arrays in files.items():
        with h5py.File(capture / f"{name}.mat", "w", userblock_size=512) as file:
            file.update(arrays)

    done = subprocess.run([sys.executable, KEYHOLE, "clone", "out"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    name, frames, without_pose, median_cm, *_ = done.stdout.splitlines()[-1].split()
    assert (name, frames, without_pose) == ("Fish", "30", "0")
    assert float(median_cm) < 2
    with open_folder(tmp_path / "out/Fish") as recording:
        assert recording.scene.time_offset / 16e-12 == pytest.approx(830 - 631.3, abs=0.2)
