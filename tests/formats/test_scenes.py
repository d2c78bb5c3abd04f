from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.filming import SCENE
from tracking.engine import InputError
from tracking.formats.scenes import parse_any_scene, parse_scene, read_scene, scene_table, scene_text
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
        ("format = 1", "format = 9", "reads up to format 5"),
        ("[view]", "[view", "not valid TOML"),
        ("[volume]", "[room]\nmin = [0, 0, 0]\nmax = [1, 1, 1]\n[volume]", "must contain the volume"),
    ],
)
def test_a_bad_scene_names_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "scene.toml").write_text(scene_text(SCENE).replace(old, new))
    with pytest.raises(InputError, match=f"^scene.toml: .*{cause}"):
        read_scene(tmp_path / "scene.toml")


TWO_SPOTS = SCENE.with_spots([[0, 0, 0], [-1.3, 0, 0]])


@pytest.mark.parametrize(
    ("scene", "laser", "camera"),
    [
        (SCENE, [-1.2, 1.5, 0.1], [-1.4, 1.6, 0.2]),
        (SCENE, None, [-1.4, 1.6, 0.2]),
        (TWO_SPOTS, [-1.2, 1.5, 0.1], None),
        (TWO_SPOTS, [[-1.2, 1.5, 0.1], [-1.5, 1.0, 0.0]], [-1.4, 1.6, 0.2]),
    ],
)
def test_the_devices_positions_read_back_as_they_were_written(scene, laser, camera):
    read = parse_scene(scene_text(replace(scene, laser_position=laser, camera_position=camera)))
    table = scene_table(read)
    assert (table["format"], table.get("laser_position"), table.get("camera_position")) == (5, laser, camera)
    assert read.same_wall(scene)


def test_the_devices_positions_are_in_the_scenes_units():
    lines = 'units = "cm"\nlaser_position = [[-120, 150, 10]]\nCamera_Position = [-140; 160,5; 20]\n'
    scene = parse_scene(lines + scene_text(SCENE))
    assert scene.laser_position == pytest.approx([-1.2, 1.5, 0.1])
    assert scene.camera_position == pytest.approx([-1.4, 1.605, 0.2])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("laser_position = [1, 2]", "laser_position must be three numbers"),
        ("laser_position = []", "laser_position must be three numbers"),
        ("laser_position = [[1, 2, 0], 3]", "Point 2 of laser_position must be three numbers"),
        ("laser_position = [[1, 2, 0], [1, 2, 1], [1, 2, 2]]", "3 laser positions for 2 laser spot"),
        ("laser_position = [1, 0, 0]", "laser must stand in front of the wall"),
        ("camera_position = [1, -2, 0]", "camera must stand in front of the wall"),
        ("camera_position = [1, inf, 0]", "camera_position holds a value that is not a finite number"),
        ("camera_position = [[1, 2, 0], [1, 2, 1]]", "camera_position must be three numbers"),
        ("camera_positon = [1, 2, 0]", "did you mean camera_position"),
    ],
)
def test_a_bad_position_of_a_device_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        parse_scene(f"{line}\n{scene_text(TWO_SPOTS)}")


def test_a_position_at_the_end_of_the_file_is_sent_to_the_top():
    with pytest.raises(InputError, match=r"laser_position stands below the line \[volume\]: move it to the top"):
        parse_scene(f"{scene_text(SCENE)}laser_position = [1, 2, 0]\n")


def test_a_time_resolved_scene_has_no_positions_of_devices():
    with pytest.raises(InputError, match="has no camera_position, which only a camera's scene uses"):
        parse_any_scene("camera_position = [1, 2, 0]\n[histograms]\nbin_width = 1e-11")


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
