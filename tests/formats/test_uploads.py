import io
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracking.engine import InputError
from tracking.formats.recordings.uploads import lay_out


def archive(*names, content="x"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name in names:
            file.writestr(name, content)
    return [("upload.zip", buffer)]


def laid_out(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_an_archive_of_a_folder_is_unwrapped_without_its_litter(tmp_path):
    lay_out(archive("day/Scene.TOML", "day\\frames\\1.png", "day/Thumbs.db", "__MACOSX/day/scene.toml"), tmp_path)
    assert laid_out(tmp_path) == ["Scene.TOML", "frames/1.png"]


@pytest.mark.parametrize(
    ("names", "places"),
    [
        ("1.png 2.png background.tif .DS_Store", "background.tif frames/1.png frames/2.png"),
        ("Tuesday.AVI backgrund.tif", "backgrund.tif frames.avi"),
        ("shots.zip background.zip", "background.zip frames.zip"),
        ("frames.npy photo.png", "frames.npy photo.png"),
        ("frames_1.png frames_2.png", "frames/frames_1.png frames/frames_2.png"),
        ("frames.tif dark_1.png dark_2.png", "dark/dark_1.png dark/dark_2.png frames.tif"),
    ],
)
def test_loose_files_find_their_places(tmp_path, names, places):
    lay_out([(name, io.BytesIO(b"x")) for name in ("scene.toml", *names.split())], tmp_path)
    assert laid_out(tmp_path) == [*places.split(), "scene.toml"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["scene.toml", "../outside"], "points outside"),
        (["scene.toml", "/outside"], "points outside"),
        (["a/scene.toml", "b/scene.toml"], "several"),
        (["x"], "no scene"),
    ],
)
def test_a_bad_archive_is_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=f"^upload.zip: .*{cause}"):
        lay_out(archive(*names), tmp_path)


def test_an_archive_that_outgrows_the_disk_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="unpacks to 4 MB"):
        lay_out(archive("scene.toml", "frames.tif", content=bytes(2_000_000)), tmp_path, room=1e6)
    assert not laid_out(tmp_path)


@given(
    st.lists(st.lists(st.sampled_from(["..", ".", "", "a", "C:", "..\\b", "é\n"]), min_size=1, max_size=4), max_size=3)
)
def test_no_name_writes_outside_the_folder(paths):
    with tempfile.TemporaryDirectory() as outer:
        (inside := Path(outer, "a", "b", "c", "d", "e", "inside")).mkdir(parents=True)
        names = {"/".join(parts) + "f" for parts in paths}
        for files in (archive("scene.toml", *names), [(name, io.BytesIO(b"x")) for name in names]):
            with suppress(InputError):
                lay_out(files, inside)
        assert all(path.startswith("a/b/c/d/e/inside/") for path in laid_out(Path(outer)))
