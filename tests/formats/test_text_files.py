import pytest

from tests.filming import SCENE
from tracking.engine import InputError
from tracking.formats.poses import csv_cells
from tracking.formats.scenes import read_scene, scene_table, scene_text
from tracking.formats.truth import read_truth


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scene_reads_back_as_it_was_written(tmp_path, encoding):
    (tmp_path / "scene.toml").write_text("# café\n" + scene_text(SCENE), encoding=encoding, newline="\r\n")
    assert scene_table(read_scene(tmp_path / "scene.toml")) == scene_table(SCENE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("laser_spot", "lazer_spot", "did you mean laser_spot"),
        ("0.46", "nan", "not a finite number"),
        ("0.46", "-0.9", "crossed"),
        ("0.46", '"high"', "three numbers"),
        ("0.4,", "-0.4,", "in front of the wall"),
        ("0.85", "0.1", "min y"),
        ("format = 1", "format = 3", "reads up to format 2"),
        ("[view]", "[view", "not valid TOML"),
        ("[volume]", "[room]\nmin = [0, 0, 0]\nmax = [1, 1, 1]\n[volume]", "must contain the volume"),
    ],
)
def test_a_bad_scene_names_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "scene.toml").write_text(scene_text(SCENE).replace(old, new))
    with pytest.raises(InputError, match=f"^scene.toml: .*{cause}"):
        read_scene(tmp_path / "scene.toml")


@pytest.mark.parametrize("text", ["frame,x,y,z\n3,0.5,1,-2\n", "\ufeffFrame; Z; X; Y\r\n\r\n3; -2; 0,5; 1\r\n;;;\r\n"])
def test_truth_as_people_save_it(tmp_path, text):
    (tmp_path / "truth.csv").write_text(text)
    assert {key: list(pose) for key, pose in read_truth(tmp_path / "truth.csv").items()} == {
        (3, 0): [0.5, 1, -2, 0, 0, 0]
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,x,y\n0,1,2", "column z"),
        ("frame,x,y,z,rx (deg)\n0,1,2,3,4", "column rx"),
        ("frame,x,y,z\n0,1,2,abc", "Line 2: z must be a number"),
        ("frame,x,y,z\n0,1,5,2,3", "Line 2 has 5 values"),
        ("frame,x,y,z\n0,1,2,3\n0,1,2,3", "Line 3 repeats"),
    ],
)
def test_bad_truth_is_named(tmp_path, text, cause):
    (tmp_path / "truth.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_truth(tmp_path / "truth.csv")


def test_text_in_a_csv_cell_is_never_a_formula_and_numbers_stay_numbers():
    assert csv_cells({"reason": "=1+1.png: bad", "x": -0.5}, ("reason", "x", "y")) == ["'=1+1.png: bad", "-0.5", None]
