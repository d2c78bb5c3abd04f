import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.filming import SCENE
from tracking.engine import InputError
from tracking.formats.poses import csv_cells
from tracking.formats.text import decode
from tracking.formats.trajectories import poses_at, trajectory_of
from tracking.formats.truth import as_references, by_frame, doubts_about, parse_listed, parse_truth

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
    [(key, pose)] = parse_truth(decode(text.encode())).items()
    assert (key, pose[:3].tolist(), np.isnan(pose[3:]).all()) == ((3, 0), [0.5, 1, -2], True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,x,y\n0,1,2", "lacks the column z"),
        ("0,1,2,3\n1,1,2,3", "or there must be a header"),
        ("frame,x,y,z,qx,qy,qz,qw\n0,1,2,3,0,0,0,2", "Line 2 must have a unit quaternion"),
        ("time,x,y,z\n0,1,2,3", "lacks the column frame.*attach it to a run"),
        ("frame,objet,x,y,z\n0,1,2,3,4", "'objet' is meant"),
        ("frame,x (ft),y,z\n0,1,2,3", "'x \\(ft\\)' has an unknown unit"),
        ("frame,x,y,z\n0,1,2,far", "Line 2: z must be a number"),
        ("frame,x,y,z\n0,1,,3", "Line 2: y must be a number"),
        ("frame,x,y,z\n0,1,5,2,3", "Line 2 has 5 values.*semicolons"),
        ("frame;x_mm;y_mm;z_mm\n0;1.250;2,5;3", "Line 2: x is '1.250'"),
        ("frame,x,y,z\n0,1,2,3\n\n0,1,2,4", "Line 4 repeats"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_wrong_or_in_doubt_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_truth(decode(text.encode()))


def test_millimetres_that_do_not_say_so_are_noticed():
    with pytest.raises(InputError, match=r"give the unit in the header"):
        doubts_about(parse_truth("frame,x,y,z\n0,-200,600,50"), SCENE)


@settings(max_examples=150)
@given(st.text('frame,xyz;\t\n "#()0123.-_\0é', max_size=60))
def test_any_text_gives_finite_poses_or_a_refusal(text):
    try:
        truth = parse_truth("frame,x,y,z\n" * (len(text) % 2) + text)
    except InputError:
        return
    assert all(np.isfinite(pose[:3]).all() for pose in truth.values())


def test_text_in_a_csv_cell_is_never_a_formula_and_numbers_stay_numbers():
    assert csv_cells({"reason": "=1+1.png: bad", "x": -0.5}, ("reason", "x", "y")) == ["'=1+1.png: bad", "-0.5", None]


POSES = st.lists(st.lists(st.integers(-80, 80), min_size=6, max_size=6), min_size=2, max_size=5).map(
    lambda rows: np.array(rows) / [100, 100, 100, 1, 1, 1]
)


def with_quaternions(poses, order="xyzw"):
    turns = Rotation.from_euler("xyz", poses[:, 3:], degrees=True).as_quat()
    return np.column_stack([poses[:, :3], turns[:, ["xyzw".index(own) for own in order]]])


def lines(rows, between=","):
    return "".join(between.join(f"{own:.9f}" for own in (index, *row)) + "\n" for index, row in enumerate(rows))


@given(
    poses=POSES,
    order=st.permutations("xyzw"),
    name=st.sampled_from(["q{}", "Q_{}", "quat_{}", "pose.orientation.{}", "r{}", "q_RS_{} []"]),
    position=st.sampled_from(["{}", "t{}", "pose.position.{}", "p_RS_R_{} [m]"]),
    first=st.sampled_from(["frame", "#timestamp", "# time"]),
)
@settings(max_examples=100)
def test_quaternions_are_read_in_the_order_of_the_header(poses, order, name, position, first):
    header = ",".join([first, *map(position.format, "xyz"), *map(name.format, order)])
    listed = parse_listed(f"{header}\n{lines(with_quaternions(poses, order))}")
    assert not listed.warnings
    assert np.array([*by_frame(listed, len(poses)).values()]) == pytest.approx(poses, abs=1e-5)


def test_a_trajectory_s_numbered_quaternion_is_not_guessed_at():
    listed = parse_listed("# timestamp x y z q0 q1 q2 q3\n0 1 2 3 1 0 0 0")
    assert "their order cannot be guessed" in listed.warnings[0]
    assert np.isnan(listed.poses()[0]).tolist() == [False] * 3 + [True] * 3


@given(
    poses=POSES,
    told=st.sampled_from(
        [
            ("", "xyzw"),
            ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n", "xyzw"),
            ("# time x y z qw qx qy qz\n", "wxyz"),
            ("# quaternions are scalar-first\n", "wxyz"),
            ("# order: w x y z\ntime x y z q0 q1 q2 q3\n", "wxyz"),
            ("# scalar last\ntime x y z q1 q2 q3 q4\n", "xyzw"),
        ]
    ),
)
def test_a_trajectory_has_the_order_of_its_comment_and_skips_nan_rows_and_repeated_times(poses, told):
    first, *rest = lines(with_quaternions(poses, told[1]), " ").splitlines()
    text = told[0] + "\n".join([first, "0 9 9 9 0 0 0 1", "0.5" + " nan" * 7, *rest])
    found = poses_at(trajectory_of(parse_listed(text)), np.arange(len(poses), dtype=float))
    assert found == pytest.approx(poses, abs=1e-5)


@given(poses=POSES, unit=st.sampled_from([("Meters", 1), ("Millimeters", 1000)]), bodies=st.integers(1, 2))
def test_motive_s_rigid_bodies_are_the_objects(poses, unit, bodies):
    def row(start, body, marker):
        return ",".join([*start, *body * bodies, *marker]) + "\n"

    text = f"Format Version,1.23,Take Name,x y z,Rotation Type,Quaternion,Length Units,{unit[0]}\n\n"
    text += row(["", "Type"], ["Rigid Body"] * 8, ["Marker"] * 3)
    text += row(["", ""], ["Rotation"] * 4 + ["Position"] * 3 + ["Mean Marker Error"], ["Position"] * 3)
    text += row(["Frame", "Time (Seconds)"], [*"XYZWXYZ", ""], "XYZ")
    for frame, own in enumerate(with_quaternions(poses)):
        text += row([str(frame), str(frame / 120)], [*map(str, (*own[3:], *unit[1] * own[:3])), "0.1"], "123")
    truth = parse_truth(text + row(["9", "1"], [""] * 8, "123"))
    assert np.array([*truth.values()]) == pytest.approx(poses.repeat(bodies, axis=0), abs=1e-5)


@given(
    st.sampled_from(["alpha,beta,gamma", "theta", "q0,q1,q2,q3", "qx,qy,qz", "Roll,Pitch,Yaw", "stage (deg)", "rot_x"])
)
def test_angles_that_are_not_understood_are_named_and_never_taken_as_0(header):
    listed = parse_listed(f"frame,x,y,z,{header}\n0,1,2,3{',30' * (1 + header.count(','))}")
    [warning] = listed.warnings
    assert warning.startswith(header.split(",")[0])
    assert ("rx" in warning) != header.startswith("q")
    assert np.isnan(by_frame(listed)[0, 0]).tolist() == [False] * 3 + [True] * 3
    with pytest.raises(InputError, match="A reference needs its angles"):
        as_references(listed, 1)


def test_rows_that_say_nothing_new_are_skipped_and_a_reference_without_angles_is_unturned():
    listed = parse_listed("frame,x,y,z\n0,1,2,3\n0,1,2,3\n1,NaN,NaN,NaN\n2,1,2,#N/A")
    assert {key: own.tolist() for key, own in as_references(listed, 3).items()} == {(0, 0): [1, 2, 3, 0, 0, 0]}


@pytest.mark.parametrize(
    ("row", "words"), [("1,-0.2,0.6,0", "first object is number 1"), ("0,-0.2,0.1,0.6", "outside.* in y and z")]
)
def test_objects_from_1_and_positions_outside_the_volume_are_named(row, words):
    [doubt] = doubts_about(parse_truth(f"frame,object,x,y,z\n0,{row}"), SCENE)
    assert re.search(words, doubt)
