import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.filming import SCENE
from tracking.engine import InputError
from tracking.formats.scenes import parse_scene, read_scene, scene_table, scene_text
from tracking.formats.text import decode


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
        ("format = 1", "format = 9", "reads up to format 4"),
        ("[view]", "[view", "not valid TOML"),
        ("[volume]", "[room]\nmin = [0, 0, 0]\nmax = [1, 1, 1]\n[volume]", "must contain the volume"),
    ],
)
def test_a_bad_scene_names_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "scene.toml").write_text(scene_text(SCENE).replace(old, new))
    with pytest.raises(InputError, match=f"^scene.toml: .*{cause}"):
        read_scene(tmp_path / "scene.toml")


TYPED = """Corner of lab 2
Units = "mm"  # measured by tape
LASER_SPOT = [0,5; 0; −20]
[View]
top_left = [-140., 0, 460]
Top_Right = [-1120, 0, 420]

bottom_right = [-1100; 0; -380]
bottom_left = [-120, 0, -420]
[volume]
min = [-500, 400, .5]
max = [100, 850, 300]
"""


def test_a_scene_as_a_person_types_it():
    scene = parse_scene(decode(TYPED.encode()))
    assert [*scene.laser_spot, *scene.volume.low] == pytest.approx([0.0005, 0, -0.02, -0.5, 0.4, 0.0005])
    assert scene.view[2] == pytest.approx([-1.1, 0, -0.38])


def test_millimetres_that_do_not_say_so_are_noticed():
    with pytest.raises(InputError, match='units = "mm"'):
        parse_scene(decode(TYPED.replace("Units", "#").encode()))


@settings(max_examples=150)
@given(st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from([*'[]{}=,;.-"\n#9e', "", "inf", "true"])), max_size=3))
def test_any_slip_of_the_hand_gives_a_scene_or_a_refusal(slips):
    text = list(scene_text(SCENE))
    for share, typed in slips:
        text[int(share * len(text))] = typed
    try:
        scene = parse_scene("".join(text))
    except InputError:
        return
    assert np.isfinite(scene.view).all()
