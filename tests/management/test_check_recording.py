import io
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from django.core.management import CommandError, call_command
from PIL import Image

from benchmarks.lab import MANAGE
from tests.formats.labs import Take, lab
from tests.formats.writers import tiff
from tests.tracked import positions
from tracking import notebook
from tracking.engine import InputError, Mesh
from tracking.formats.objects.colours import ALBEDO_MARK
from tracking.formats.objects.meshes import ply_bytes
from tracking.simulation.shapes import fish


def checked(folder, *options):
    call_command("check_recording", str(folder), "--json", *map(str, options), stdout=(printed := io.StringIO()))
    return json.loads(printed.getvalue())


def figures(report):
    return {own["label"]: own["value"] for own in report["pairing"] + report["signal"]}


def test_the_report_has_the_files_the_pairing_the_signal_the_noise_and_a_picture(recording, tmp_path):
    frames = tifffile.imread(recording / "frames.tif").astype(float)
    (recording / "notes.txt").write_text("x")
    report = checked(shutil.make_archive(tmp_path / "day", "zip", recording), "--picture", tmp_path / "first.png")
    roles = {own["name"]: own["role"] for own in report["files"]}
    assert (roles["background.tif"], roles["truth.csv"], roles["notes.txt"]) == ("background", "truth", "")
    assert (report["faults"], report["doubts"], figures(report)["Frames"]) == ([], [], 8)
    assert figures(report)["Laser's light"] == pytest.approx((frames[::2] - frames[1::2]).mean(), rel=0.01)
    twice = (frames[0] - frames[1]) - (frames[2] - frames[3])  # at one pose
    assert figures(report)["Noise"] == pytest.approx(twice.std() / 2**0.5, rel=0.1)
    assert report["picture"]["images"].keys() == {"off", "difference", "background"}
    assert Image.open(tmp_path / "first.png").width > 1200


def test_several_spots_and_histograms_are_covered(histograms, tmp_path):
    take = Take(12, 3, 0)
    with lab(take, frames=take.frames(), background=take.empty()) as folder:
        report = checked(folder)
    assert (figures(report)["Rounds"], "background" in report["picture"]["more_spots"][1]) == (4, True)
    report = checked(histograms, "--picture", tmp_path / "first.png")
    counts = np.median(np.load(histograms / "frames.npy").sum(axis=(1, 2)))
    assert (figures(report)["A frame"], report["doubts"]) == (pytest.approx(counts, rel=1e-4), [])
    assert report["signal"][0]["text"] == f"{counts:,.0f} counts"
    assert {"reference", "pulse"} < {own["role"] for own in report["files"]}
    assert Image.open(tmp_path / "first.png").width > 800


def test_a_fault_fails_the_command_after_the_whole_report_even_in_an_ascii_locale(recording):
    tiff(recording / "background", tifffile.imread(recording / "background.tif")[1:40:2])
    plain = os.environ | {"PYTHONIOENCODING": "ascii", "DATABASE_URL": "nonsense"}
    done = subprocess.run([*MANAGE, "check-recording", recording], env=plain, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "It cannot be tracked as it is.\n")
    assert "320 x 256" in done.stdout
    assert "Faults\n  - background.tif: " in done.stdout


@pytest.mark.parametrize("name", ["mask.png", "frames/9.png", "first.jpg"])
def test_the_picture_never_lands_among_the_frames(recording, name):
    with pytest.raises(CommandError, match="--picture"):
        checked(recording, "--picture", recording / name)


def test_a_notebook_gets_the_command_s_poses_and_its_warnings(track, recording):
    (recording / "bg.tif").write_bytes(b"")
    with pytest.warns(notebook.RecordingWarning, match="bg.tif is not used"):
        poses = notebook.track(recording, recording / "fish.stl", independent=True, locks={"z": 0.05})
    expected = positions(track("--independent", "--lock", "z=0.05"))
    assert np.column_stack([poses[axis] for axis in "xyz"]) == pytest.approx(expected, abs=1e-7)
    assert (poses["frame"].tolist(), poses["true_y"][0], np.isnan(poses["time"]).all()) == ([*range(8)], 0.6, True)
    assert "data:image/png" in notebook.check(recording)._repr_html_()
    with pytest.raises(TypeError, match="'dofs'"):
        notebook.track(recording, dofs=6)
    with pytest.raises(InputError, match="'ft' must be one of"):
        notebook.track(recording, recording / "fish.stl", object_units="ft")


@pytest.mark.slow
def test_a_notebook_needs_no_django():
    code = "import sys, tracking.notebook; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_greys_are_a_learned_shape_s_albedo_and_any_others_can_be_ignored(track, recording, tmp_path, capsys):
    shades = np.where(fish().triangles[:, 0, 0] > 0, 0.2, 0.8)
    (learned := tmp_path / "learned.ply").write_bytes(ply_bytes(Mesh(fish().triangles, shades)))
    (cad := tmp_path / "cad.ply").write_bytes(learned.read_bytes().replace(ALBEDO_MARK.encode(), b"CAD"))
    (recording / "truth.csv").write_text("frame,x,y,z,alpha\n0,-0.2,0.6,0.05,30\n")
    shaded = positions(track("--independent", "--object", learned, known=False))
    printed = capsys.readouterr()
    assert ("alpha is not understood" in printed.err, printed.out.endswith(" cm RMS.\n")) == (True, True)
    with pytest.raises(CommandError, match=r"^cad\.ply: Its colours are greys from 0\.20 to 0\.80.*--uniform-albedo"):
        track("--independent", "--object", cad, known=False)
    plain = positions(track("--independent", "--object", cad, "--uniform-albedo", known=False))
    assert abs(plain - positions(track("--independent"))).max() < 0.0005 < abs(plain - shaded).max()


def test_a_drawing_is_named_with_the_way_out(track, tmp_path):
    with pytest.raises(CommandError, match=r"^plate\.dxf: It is a DXF drawing.*SVG"):
        track("--object", tmp_path / "plate.dxf", "--object-width", 0.4, known=False)
