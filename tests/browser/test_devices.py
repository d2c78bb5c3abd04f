"""The 3D view draws the laser and the camera where the scene says that they stand."""

import numpy as np
import pytest

from tests.filming import SCENE
from tracking.formats.scenes import scene_table

SPOTS = [[0, 0, 0], [-0.5, 0, 0.6]]
LASERS = [[-1.2, 1.4, -0.1], [-1.5, 1.0, 0.2]]
CAMERA = [-1.6, 1.3, 0.3]
POINTS = """(traces, name) => traces.filter(trace => trace.name === name).flatMap(trace =>
    trace.x.flatMap((x, i) => x === null ? [] : [[x, trace.y[i], trace.z[i]]]))"""
BENCH = f"""async ([scene, name]) => {{
    const {{ room }} = await import(new URL("room.js", document.querySelector("script[src*=scene_page]").src));
    return ({POINTS})(room(document.getElementById("scene"), scene, null, {{ withBench: true }}).traces, name);
}}"""


def drawn(page, name):
    page.wait_for_function("() => document.getElementById('scene')?.data")
    return page.evaluate(f"name => ({POINTS})(document.getElementById('scene').data, name)", name)


def test_devices_that_are_typed_into_a_scene_are_drawn_with_their_beams(page, lab):
    scene = lab.api("POST", "scenes", name="Two lasers", table=scene_table(SCENE.with_spots(SPOTS)))
    page.goto(f"/scenes/{scene['id']}/")
    assert drawn(page, "Camera") == drawn(page, "Beam") == []
    page.get_by_role("link", name="Edit").click()
    for device, position in (("Laser", LASERS[0]), ("Laser 2", LASERS[1]), ("Camera", CAMERA)):
        for axis, value in zip("xyz", position, strict=True):
            page.get_by_label(f"{device} position (m), {axis}").fill(str(value))
    page.get_by_role("button", name="Save").click()
    assert drawn(page, "Beam") == [LASERS[0], SPOTS[0], LASERS[1], SPOTS[1]]
    assert drawn(page, "Lines of sight")[::2] == 4 * [CAMERA]
    assert np.mean(drawn(page, "Camera"), axis=0) == pytest.approx(CAMERA, abs=0.1)

    # A run's view adds a schematic corner, which no beam may cross, or else leaves it out.
    table = lab.api("GET", f"scenes/{scene['id']}")["table"] | {"laser_position": [-1.8, 0.7, 0]}
    table["camera_position"] = [-1.6, 0.9, 0.3]
    x, edge, _ = np.min(page.evaluate(BENCH, [table, "Corner"]), axis=0)
    assert 0.7 * x / -1.8 < edge
    assert page.evaluate(BENCH, [table | {"camera_position": [-0.3, 2, 0]}, "Corner"]) == []
