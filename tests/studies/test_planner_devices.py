"""The planner's advice on where the laser and the camera should stand."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.filming import SCENE
from tracking.engine import Box
from tracking.simulation.paint import RelayWall
from tracking.studies.planner_devices import EGGSHELL, advise_on_devices
from tracking.studies.reports import Report

ALBEDO = 0.8
# The camera's mirror direction, from the view's middle, passes through the volume's middle.
GLARING = replace(SCENE, laser_position=[-1.2, 1.3, 0], camera_position=[-1.46, 1.25, 0.01])


def advice(scene):
    """Its words, their two figures in per cent, and its rows by device and position."""
    report = Report("plan", "Plan")
    advise_on_devices(report, scene, ALBEDO)
    words, table = report.content["blocks"]
    figures = [float(figure) for figure in re.findall(r"([\d.]+)%", words["text"])]
    return words["text"], figures, {tuple(row[:2]): row[2:] for row in table["rows"]}


def test_the_figure_is_that_of_the_simulators_painted_wall():
    places = np.random.default_rng(0).uniform(SCENE.volume.low, SCENE.volume.high, (300, 3))
    normals = np.tile([0.0, -1.0, 0.0], (len(places), 1))
    walls = [RelayWall(GLARING, SCENE.pixel_points((12, 15)), paint, ALBEDO) for paint in (None, EGGSHELL)]
    matte, painted = (wall.from_spot(places, normals) * wall.to_view(places, normals) for wall in walls)
    gain = painted / matte
    weights = matte / matte.sum(axis=0)
    mean = np.average(gain, weights=weights)
    unevenness = np.sqrt(np.average((gain / mean - 1) ** 2, weights=weights))
    assert advice(GLARING)[1][0] == pytest.approx(100 * unevenness, rel=0.15)


def test_following_the_advice_gives_the_promised_figure():
    scene = replace(GLARING, laser_position=[-1.6, 0.8, 0], camera_position=[-1.9, 0.9, 0])
    words, (now, promised), rows = advice(scene)
    moved = {f"{device.lower()}_position": row[:3] for (device, origin), row in rows.items() if origin == "better"}
    assert promised < 0.8 * now
    assert advice(replace(scene, **moved))[1][0] == promised
    for position in moved.values():
        assert f"x = {position[0]:z.2f} m, z = {position[2]:z.2f} m" in words
        assert position[0] <= SCENE.volume.low[0] - 0.4  # still on the open side


def test_a_camera_that_mirrors_into_the_volume_is_shown_to():
    assert advice(GLARING)[2]["Camera", "in the scene"][3] < 1  # degrees


def test_no_device_is_sent_out_of_the_room():
    room = Box((-1.7, 0, -0.35), (1, 3, 0.35))
    positions = [row[:3] for row in advice(replace(GLARING, room=room))[2].values()]
    assert room.contains(np.array(positions))


def test_a_position_that_is_assumed_says_so():
    words, _, rows = advice(replace(GLARING, laser_position=None))
    assert {("Laser", "assumed"), ("Camera", "in the scene")} <= rows.keys()
    assert "assumed" in words
    assert "assumed" not in advice(GLARING)[0]


def test_lasers_that_stand_apart_are_placed_one_by_one():
    scene = GLARING.with_spots([[0, 0, 0], [-0.5, 0, 0.6]])
    rows = advice(replace(scene, laser_position=[[-1.2, 1.3, 0], [-1.5, 1.0, 0.4]]))[2]
    assert rows["Laser 1", "in the scene"] == advice(GLARING)[2]["Laser", "in the scene"]
    assert rows["Laser 2", "in the scene"][:3] == [-1.5, 1.0, 0.4]
