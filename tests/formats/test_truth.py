import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.filming import SCENE
from tracking.engine import InputError
from tracking.formats.poses import csv_cells
from tracking.formats.text import decode
from tracking.formats.truth import check_within_reach, parse_truth

NAMES = ("frame", "object", "x", "y", "z", "rx", "ry", "rz")


@settings(max_examples=150)
@given(
    poses=st.lists(st.lists(st.integers(-9999, 9999), min_size=6, max_size=6), min_size=1, max_size=4),
    order=st.permutations(range(8)),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (", ", "."), ("  ", ".")]),
    length=st.sampled_from([("", 1), (" (m)", 1), (" [mm]", 1000), ("_cm", 100), ("/in", 1 / 0.0254)]),
    angle=st.sampled_from([("", 1), (" (°)", 1), ("_deg", 1), (" [rad]", np.pi / 180)]),
    title=st.sampled_from(["", "Stage positions, x and y; by hand\n\n", "sep=;\n", "# a comment\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_truth_is_the_same_however_it_is_saved(poses, order, marks, length, angle, title, case, ending, encoding):
    poses, (delimiter, decimal) = np.array(poses) / 1e4, marks
    units = [("", 1)] * 2 + [length] * 3 + [angle] * 3
    rows = [[case(name + unit) for name, (unit, _) in zip(NAMES, units, strict=True)]]
    for frame, pose in enumerate(poses):
        numbers = [f"{value * factor:.9f}" for value, (_, factor) in zip(pose, units[2:], strict=True)]
        rows.append([str(frame), "0", *(own.replace(".", decimal) for own in numbers)])
    text = title + "".join(delimiter.join(row[own] for own in order) + "\n" for row in rows)
    truth = parse_truth(decode(text.replace("\n", ending).encode(encoding)))
    assert list(truth) == [(frame, 0) for frame in range(len(poses))]
    assert np.array(list(truth.values())) == pytest.approx(poses, abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        'frame,x,y,z,notes\n3,0.5,1,-2,"far, left"\n4,,,,hidden\n',
        "frame;x;y;z\n;mm;mm;mm\n3;500,0;1.000,0;−2 000\n;;;\n",
        'Frame #,X in cm,Y in cm,Z in cm,,\n3,"50,0",100,-200,,\n',
        "# frame x y z\n3 .5 1 -2e0\n",
    ],
)
def test_more_ways_to_say_the_same(text):
    assert {key: list(pose) for key, pose in parse_truth(decode(text.encode())).items()} == {
        (3, 0): [0.5, 1, -2, 0, 0, 0]
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,x,y\n0,1,2", "lacks the column z"),
        ("0,1,2,3\n1,1,2,3", "lacks the column frame"),
        ("frame,x,y,z,yaw\n0,1,2,3,4", "'yaw' is meant"),
        ("frame,objet,x,y,z\n0,1,2,3,4", "'objet' is meant"),
        ("frame,x (ft),y,z\n0,1,2,3", "'x \\(ft\\)' has an unknown unit"),
        ("frame,x,y,z\n0,1,2,NaN", "Line 2: z must be a number"),
        ("frame,x,y,z\n0,1,,3", "Line 2: y must be a number"),
        ("frame,x,y,z\n0,1,5,2,3", "Line 2 has 5 values.*semicolons"),
        ("frame;x_mm;y_mm;z_mm\n0;1.250;2,5;3", "Line 2: x is '1.250'"),
        ("frame,x,y,z\n0,1,2,3\n\n0,1,2,3", "Line 4 repeats"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_wrong_or_in_doubt_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_truth(decode(text.encode()))


def test_millimetres_that_do_not_say_so_are_noticed():
    with pytest.raises(InputError, match=r"give the unit in the header"):
        check_within_reach(parse_truth("frame,x,y,z\n0,-200,600,50"), SCENE)


@settings(max_examples=150)
@given(st.text('frame,xyz;\t\n "#()0123.-_\0é', max_size=60))
def test_any_text_gives_finite_poses_or_a_refusal(text):
    try:
        truth = parse_truth("frame,x,y,z\n" * (len(text) % 2) + text)
    except InputError:
        return
    assert all(np.isfinite(pose).all() for pose in truth.values())


def test_text_in_a_csv_cell_is_never_a_formula_and_numbers_stay_numbers():
    assert csv_cells({"reason": "=1+1.png: bad", "x": -0.5}, ("reason", "x", "y")) == ["'=1+1.png: bad", "-0.5", None]
