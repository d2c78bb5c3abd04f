"""What the run page and the comparison ask of the server."""

import pytest

from tracking.models import Pose, Run
from tracking.views.setting_words import in_words


@pytest.mark.parametrize(
    ("asked", "marks", "end"),
    [
        ("0/1024/1024", [(1, "poor_fit", 5, 2), (0, "bad_frame", 1023, 1), (0, "bad_frame", 1024, 1)], 65_536),
        ("65536/64/1024", [(0, "no_object", 99_999, 1)], 100_000),
        ("4/3/1", [(1, "poor_fit", 5, 1), (1, "poor_fit", 6, 1)], 7),
        (f"{10**30}/{10**30}/0", [], 100_000),
    ],
)
def test_every_pose_that_is_not_ok_is_counted_in_its_bin(member, project, asked, marks, end):
    run = Run.objects.create(name="Long", project=project, pairs=100_000)
    statuses = {(4, 0): "ok", (5, 1): "poor_fit", (6, 1): "poor_fit", (1023, 0): "bad_frame", (1024, 0): "bad_frame"}
    for (frame, index), status in (statuses | {(99_999, 0): "no_object"}).items():
        Pose.objects.create(run=run, frame=frame, object=index, status=status, details={})
    answer = member.get(f"/runs/{run.pk}/statuses/{asked}").json()
    assert ([tuple(own.values()) for own in answer["marks"]], answer["end"]) == (marks, end)


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("learn_room", [True, False], ("Learns the room", ["yes", "no"], True)),
        ("locks.rz", [None, 0.1 + 0.2], ("Lock on rz (°)", ["–", "0.3"], True)),
        ("rig.ambient", [1800.0, 1800], ("Ambient light (counts)", ["1800", "1800"], False)),
        ("object 0.gloss", [0.123401, 0.123449], ("Object 1's gloss", ["0.1234", "0.12345"], True)),
        (
            "scene.view.top_left",
            [[-0.1412, 0, 1 / 3]] * 2,
            ("View's top left corner (m)", ["-0.141, 0, 0.333"] * 2, False),
        ),
        ("scene.lens.a_new_key", ["a", "b"], ("Lens a new key", ["a", "b"], True)),
    ],
)
def test_settings_get_labels_and_just_the_digits_that_tell_them_apart(key, values, words):
    assert in_words(key, values) == words
