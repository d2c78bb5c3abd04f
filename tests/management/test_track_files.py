"""`track` on files as labs have them. Each must give the poses of the clean recording."""

import shutil

import numpy as np
import pytest
import tifffile
from django.core.management import CommandError
from PIL import Image, ImageDraw

from tests.formats.writers import LOSSLESS, tiff
from tests.tracked import errors, positions
from tracking.engine import Mesh
from tracking.formats.objects.meshes import stl_bytes
from tracking.simulation.shapes import fish


def rewrite(recording, write=tiff, change=np.asarray):
    for stem, most in (("frames", None), ("background", 24)):
        frames = tifffile.imread(recording / f"{stem}.tif")[:most]
        (recording / f"{stem}.tif").unlink()
        write(recording / stem.title(), change(frames))


@pytest.fixture
def clean(track, recording):
    tiff(recording / "background", tifffile.imread(recording / "background.tif")[:24])
    return positions(track())


@pytest.mark.parametrize("kind", ["zip of tiffs", "matlab", "npy, time last"])
def test_other_formats(track, recording, clean, kind, capsys):
    rewrite(recording, LOSSLESS[kind])
    assert positions(track()) == pytest.approx(clean, abs=1e-7)
    assert not capsys.readouterr().err


def test_signed_counts(track, recording, clean):
    rewrite(recording, change=lambda frames: (frames.astype(int) - 2**15).astype(np.int16))
    assert positions(track()) == pytest.approx(clean, abs=0.006)


def test_a_zipped_recording_with_windows_names(track, recording, clean, tmp_path, capsys):
    (recording / "scene.toml").rename(recording / "Scene.TOML.txt")
    (recording / "truth.csv").rename(recording / "Truth.CSV")
    archive = shutil.make_archive(tmp_path / "day", "zip", tmp_path, recording.name)
    assert (positions(track(folder=archive)) == clean).all()
    assert "Error against truth.csv" in capsys.readouterr().out
    assert not list(tmp_path.glob(".nlos-*"))


def test_a_stack_that_starts_off_and_loses_a_frame(track, recording, clean, capsys):
    frames = tifffile.imread(recording / "frames.tif")
    tiff(recording / "frames", frames[[15, 0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15]])
    rows = track()
    assert (rows[3]["status"], rows.pop(3)["reason"]) == ("bad_frame", "its on frame was lost")
    assert positions(rows) == pytest.approx(np.delete(clean, 3, axis=0), abs=0.001)
    assert [own.split()[1] for own in capsys.readouterr().err.splitlines()] == ["frames.tif:"] * 2


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda frames: np.concatenate([frames[::2], frames[1::2]]), [], "8 on frames and then 8 off frames"),
        (np.asarray, ["--frames", "difference"], "choose pairs of frames"),
        (lambda frames: frames.swapaxes(1, 2), [], "rows and columns are swapped"),
    ],
)
def test_frames_that_are_not_what_they_seem_get_a_warning(track, recording, change, options, words, capsys):
    rewrite(recording, LOSSLESS["hdf5"], change)
    track("--method", "paper", *options)
    assert words in capsys.readouterr().err


def test_a_misnamed_background_is_not_passed_over_in_silence(track, recording, capsys):
    (recording / "background.tif").rename(recording / "Backgrund (1).tif")
    track()
    assert "Backgrund (1).tif is not used. If it is the background, name it background.tif" in capsys.readouterr().err


def test_a_cad_file_is_refused_until_it_is_explained_and_then_gives_the_same_poses(track, recording, tmp_path, capsys):
    expected = positions(track("--centre"))
    (cad := tmp_path / "Fish.STL").write_bytes(
        stl_bytes(Mesh(fish().triangles[..., [0, 2, 1]] * [1e3, 1e3, -1e3] + 900))
    )
    with pytest.raises(CommandError, match=r"Fish\.STL: .*edge-on.*--object-up"):
        track("--object", cad, known=False)
    with pytest.raises(CommandError, match=r"Fish\.STL: .*--object-units.*0\.4\d+ m in millimetres"):
        track("--object", cad, "--object-up", "y", known=False)
    track("--object", cad, "--object-units", "mm", "--object-up", "z", "--method", "paper", known=False)
    warnings = capsys.readouterr().err
    assert ("--object-up" in warnings, "--centre" in warnings) == (True, True)
    rows = track("--object", cad, "--object-units", "MM", "--object-up", "y", "--centre", known=False)
    assert positions(rows) == pytest.approx(expected, abs=1e-6)
    assert "Fish.STL: 52 triangles, x -0.230 to 0.230" in capsys.readouterr().out


@pytest.mark.slow
def test_a_silhouette_and_a_noisy_scan_are_tracked(track, tmp_path):
    picture, mesh, random = Image.new("L", (600, 400), 255), fish(), np.random.default_rng(0)
    for corners in mesh.triangles:
        ImageDraw.Draw(picture).polygon([(300 + 1000 * x, 200 - 1000 * z) for x, _, z in corners], fill=0)
    picture.save(tmp_path / "fish.png")
    with pytest.raises(CommandError, match=r"fish\.png: .*--object-width"):
        track("--object", tmp_path / "fish.png", known=False)
    found = positions(track("--object", tmp_path / "fish.png", "--object-width", 0.46, known=False))
    assert found == pytest.approx(positions(track("--centre")), abs=0.01)

    faces = random.choice(len(mesh.areas), 5000, p=mesh.areas / mesh.areas.sum())
    points = np.einsum("ij,ijk->ik", random.dirichlet([1, 1, 1], len(faces)), mesh.triangles[faces])
    normals = mesh.normals[faces] + random.normal(0, 0.05, points.shape)
    np.savetxt(tmp_path / "scan.xyz", np.hstack([random.normal(points, 3e-4), normals]))
    assert errors(track("--object", tmp_path / "scan.xyz", known=False)).max() < 0.016
