import io
import zipfile

import numpy as np
import pytest
import trimesh

from tracking.engine import Average, Corrections, InputError
from tracking.engine.bias import References
from tracking.formats.archives import lay_out
from tracking.formats.meshes import parse_mesh
from tracking.formats.stored import calibration_bytes, read_calibration


def exported(mesh, kind):
    data = mesh.export(file_type=kind)
    return data.encode() if isinstance(data, str) else data


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply", "glb"])
def test_a_mesh_keeps_its_size_and_origin(kind):
    box = trimesh.creation.box(bounds=[[1, 2, 3], [1.5, 2.25, 4]])
    mesh = parse_mesh(exported(box, kind), f"Box.{kind[:3].upper()}")
    assert mesh.bounds == pytest.approx(box.bounds)
    assert mesh.areas.sum() == pytest.approx(box.area)


def test_colours_become_albedo():
    box = trimesh.creation.box()
    box.visual.face_colors = [[255, 255, 255, 255]] * 6 + [[51, 51, 51, 255]] * 6
    assert parse_mesh(exported(box, "ply"), "box.ply").albedo == pytest.approx([1] * 6 + [0.2] * 6)


@pytest.mark.parametrize(
    ("name", "cause"), [("a.stl", "STL file"), ("a.glb", "GLB file"), ("a.step", "must be one of")]
)
def test_a_broken_mesh_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        parse_mesh(b"nonsense", name)


def test_references_read_back_whole():
    image = np.arange(6.0).reshape(2, 3)
    corrections = Corrections(Average(image, image + 1, 30, 0.004), mask=image > 2)
    stored = References(np.ones((1, 1, 6)), [Average(-image, None, 5)], corrections)
    read, references = read_calibration(io.BytesIO(calibration_bytes(stored)))
    assert (read.background.count, read.background.flicker, read.flat) == (30, 0.004, None)
    assert (read.mask == corrections.mask).all()
    assert (references.averages[0].difference == -image).all()


def test_a_file_from_a_later_release_is_refused():
    buffer = io.BytesIO()
    np.savez(buffer, format=2)
    with pytest.raises(InputError, match="has format 2"):
        read_calibration(io.BytesIO(buffer.getvalue()))


def archive(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name in names:
            file.writestr(name, "x")
    return [("upload.zip", buffer)]


def laid_out(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_an_archive_of_a_folder_is_unwrapped(tmp_path):
    lay_out(archive("day/scene.toml", "day/frames/1.png", "__MACOSX/day/scene.toml"), tmp_path)
    assert laid_out(tmp_path) == ["frames/1.png", "scene.toml"]


def test_loose_images_become_the_frames(tmp_path):
    lay_out([(name, io.BytesIO(b"x")) for name in ("scene.toml", "1.png", "background.tif")], tmp_path)
    assert laid_out(tmp_path) == ["background.tif", "frames/1.png", "scene.toml"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["scene.toml", "../outside"], "points outside"),
        (["a/scene.toml", "b/scene.toml"], "several"),
        (["x"], "no scene"),
    ],
)
def test_a_bad_archive_is_refused_and_writes_nothing_outside(tmp_path, names, cause):
    (tmp_path / "inside").mkdir()
    with pytest.raises(InputError, match=cause):
        lay_out(archive(*names), tmp_path / "inside")
    assert [path.name for path in tmp_path.iterdir()] == ["inside"]
