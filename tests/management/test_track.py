import os
import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from django.core.management import CommandError, call_command
from PIL import Image

from benchmarks.lab import MANAGE
from tests.formats.writers import images
from tests.tracked import errors, positions
from tracking import __version__


def test_it_needs_no_server_and_leaves_no_state(recording, tmp_path):
    environment = os.environ | {"NLOS_DATA_DIR": str(tmp_path / "data"), "DATABASE_URL": "nonsense"}
    command = [*MANAGE, "track", recording, "--object", recording / "fish.stl", "--out", tmp_path / "poses.csv"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "Wrote 8 pairs" in done.stdout
    assert "Error against truth.csv" in done.stdout
    assert (tmp_path / "poses.csv").read_text().startswith("frame,object,status,x,y,z,rx,ry,rz,sx,sy,sz,srx,sry,srz,")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("options", [["--object", "missing.stl"], ["--unknown-object", "--dof", "4"]])
def test_a_refusal_is_one_sentence_and_keeps_the_old_output(recording, tmp_path, options):
    out = tmp_path / "poses.csv"
    out.write_text("earlier work")
    done = subprocess.run(
        [*MANAGE, "track", recording, "--out", out, *options], capture_output=True, text=True, check=False
    )
    assert done.returncode
    assert len(done.stderr.splitlines()) == 1
    assert out.read_text() == "earlier work"


@pytest.mark.parametrize(
    ("options", "limit"), [([], 0.018), (["--method", "paper"], 0.06), (["--background", "plane"], 0.05)]
)
def test_poses_follow_the_truth(track, options, limit):
    rows = track(*options)
    assert [(row["frame"], row["status"]) for row in rows] == [(str(frame), "ok") for frame in range(8)]
    assert errors(rows).max() < limit


def test_the_papers_method_states_no_uncertainty_and_can_still_be_filtered(track):
    rows = track("--method", "paper", "--rate", "10", "--motion-filter")
    assert {row[name] for row in rows for name in ("sx", "sy", "sz", "srx", "cxy")} == {""}
    assert float(rows[1]["fx"]) == pytest.approx(float(rows[1]["x"]), abs=0.05)


def test_the_truth_has_no_effect_on_the_poses(track, recording, capsys):
    with_truth = positions(track())
    (recording / "truth.csv").write_text("nonsense")
    assert (positions(track()) == with_truth).all()
    assert "Warning: truth.csv" in capsys.readouterr().err


def test_a_folder_of_images_gives_the_same_poses_and_a_broken_one_costs_one_pair(track, recording):
    expected = positions(track("--independent"))
    (recording / "frames").mkdir()
    for index, frame in enumerate(tifffile.imread(recording / "frames.tif")):
        Image.fromarray(frame).save(recording / "frames" / f"{index}.png", compress_level=0)
    (recording / "frames.tif").unlink()
    (recording / "frames" / "5.png").write_bytes(b"broken")
    rows = track("--independent")
    bad = rows.pop(2)
    assert (bad["status"], bad["x"], bad["sx"]) == ("bad_frame", "", "")
    assert "5.png" in bad["reason"]
    assert positions(rows) == pytest.approx(np.delete(expected, 2, axis=0), abs=1e-7)


def test_an_eight_bit_image_among_deep_ones_is_a_bad_frame(track, recording):
    frames = tifffile.imread(recording / "frames.tif")
    (recording / "frames.tif").unlink()
    images(recording / "frames", [*frames[:2], (frames[2] >> 6).astype(np.uint8), *frames[3:]], ".tif")
    assert track()[1]["reason"] == "frames: Frame 2 has 8 bits, but the first has 16."


def test_difference_frames(track, recording):
    for name in ("frames.tif", "background.tif"):
        pages = tifffile.imread(recording / name).astype(np.float32)
        tifffile.imwrite(recording / name, pages[::2] - pages[1::2])
    assert errors(track("--frames", "difference")).max() < 0.03


def test_an_unknown_object_has_a_size(track):
    assert 0.15 < float(track("--unknown-object", known=False)[0]["width"]) < 0.6


def test_locks_and_the_motion_filter(track):
    rows = track("--lock", "z=0.05", "--rate", "10", "--motion-filter")
    assert {(row["z"], row["sz"]) for row in rows} == {("0.05", "0")}
    assert (rows[1]["time"], rows[0]["vx"]) == ("0.1", "")
    assert abs(float(rows[1]["vx"])) < 0.05


def test_a_reference_reports_its_leave_one_out_error(track, recording, tmp_path, capsys):
    reference = shutil.copytree(recording, tmp_path / "reference")
    (reference / "background.tif").unlink()
    assert errors(track("--reference", reference)).max() < 0.008
    assert "Leave-one-out error at 4 reference poses" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--unknown-object"], "either --object"),
        (["--reference", "{}"], "must be another recording"),
        (["--out", "{}/truth.csv"], "would overwrite"),
        (["--out", "{}/nowhere/poses.csv"], "folder that exists"),
        (["--motion-filter"], "--rate"),
        (["--lock", "z"], "as in z=0.1"),
        (["--surfels", "0"], "from 1 to"),
        (["--gloss", "1", "--gloss", "2"], "once for each"),
        (["--method", "paper", "--object", "{}/fish.stl"], "one object only"),
    ],
)
def test_refusals_name_their_cause(track, recording, options, cause):
    with pytest.raises(CommandError, match=cause):
        track(*(word.format(recording) for word in options))


@pytest.mark.parametrize(
    ("missing", "cause"),
    [("scene.toml", "scene.toml"), ("frames.tif", "no frames.tif"), ("background.tif", "no measured")],
)
def test_a_missing_file_is_named(track, recording, missing, cause):
    (recording / missing).unlink()
    with pytest.raises(CommandError, match=cause):
        track("--background", "measured")


@pytest.mark.slow
def test_simulate_writes_a_recording_but_never_over_one(tmp_path, capsys):
    call_command("simulate", tmp_path, "--references", "--shape", "kite")
    assert "Tracing the light for frames.tif: 0 of 7" in capsys.readouterr().err
    assert len((tmp_path / "truth.csv").read_text().splitlines()) == 71
    with pytest.raises(CommandError, match="not an empty folder"):
        call_command("simulate", tmp_path)


def test_the_bare_command_names_its_own_commands_and_version():
    assert "simulate " in subprocess.check_output(MANAGE, text=True)
    assert subprocess.check_output([*MANAGE, "--version"], text=True) == f"NLOS Lab {__version__}\n"
