"""The run page's timeline and its drawing of the bench, and the comparison, in real Chromium."""

import numpy as np
import pytest
import tifffile

from benchmarks.lab import wait_for
from tracking.formats.scenes import scene_table
from tracking.simulation.setups import SETUPS
from tracking.simulation.spad import spad_scene

# The colour that the timeline has at its foot for each frame, by the name that the style sheet gives it.
PAINTED = """frames => {
    const [canvas, style] = [document.querySelector("#track canvas"), getComputedStyle(document.documentElement)];
    return Array.from({length: frames}, (_, frame) => {
        const x = canvas.width * (frame + 0.25) / frames;
        const {data} = canvas.getContext("2d").getImageData(x, canvas.height - 4, 1, 1);
        const hex = "#" + [...data.slice(0, 3)].map(own => own.toString(16).padStart(2, "0")).join("");
        return ["good", "warn", "series-3", "bad"].find(name => style.getPropertyValue(`--${name}`) === hex);
    });
}"""
ARRANGED = "async given => (await import('/static/js/bench.js')).arrange(...given)"


def test_the_timeline_is_pinned_coloured_by_status_and_moved_by_keys(page, lab, recording):
    frames = tifffile.imread(recording / "frames.tif")
    frames[4:8] = tifffile.imread(recording / "background.tif")[:4]  # pairs 2 and 3 show the empty room
    frames[12] = frames[13] = 0
    tifffile.imwrite(recording / "frames.tif", frames, photometric="minisblack")
    page.goto("/recordings/new/")
    page.get_by_label("Name").fill("With gaps")
    page.get_by_label("Files").set_input_files(list(recording.iterdir()))
    page.get_by_role("button", name="Upload").click()
    page.wait_for_url(lambda url: url.split("/")[-2].isdigit())
    order = {"recording": int(page.url.split("/")[-2]), "objects": [1], "settings": {"dof": 3, "learn_room": False}}
    page.goto(f"/runs/{lab.api('POST', 'runs', **order)['id']}/")
    page.wait_for_selector("#status.finished")
    assert (page.locator("#angles, #rx").count(), page.is_visible("#errors")) == (0, True)

    colours = ["good", "good", "series-3", "series-3", "good", "good", "bad", "good"]
    for width, height in ((390, 800), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        wait_for(lambda: page.evaluate(PAINTED, 8) == colours, "the statuses", 30)
        box = page.locator("#timeline").bounding_box()
        assert (box["y"] + box["height"], box["width"]) == pytest.approx((height, width), abs=1)
        buttons = [own.bounding_box() for own in page.locator("#timeline :is(button, .button):visible").all()]
        assert max(own["x"] + own["width"] for own in buttons) <= width

    def reaches(frame):
        page.wait_for_selector(f"#clock:has-text('pair {frame} of')")

    steps = ("Home", 0), ("ArrowRight", 1), ("n", 2), ("n", 6), ("p", 2), ("ArrowLeft", 1), ("Shift+ArrowRight", 7)
    for key, frame in steps:
        page.keyboard.press(key)
        reaches(frame)
    page.click("#track", position={"x": page.locator("#track").bounding_box()["width"] * 3.5 / 8, "y": 20})
    page.wait_for_selector("#fit:text-is('no object')")
    page.wait_for_selector("#picture-frame:text-is('counts, pair 3')")

    # A field keeps its arrows, and a button its space bar.
    page.get_by_label("Speed").press("ArrowLeft")
    page.get_by_role("button", name="Step forward").press(" ")
    reaches(4)
    assert (page.input_value("#speed"), page.get_attribute("#play", "aria-label")) == ("0.25", "Play")
    page.locator("#slider").press(" ")
    reaches(7)
    page.keyboard.press("?")
    assert "Play or pause" in page.inner_text("#keys")


@pytest.mark.slow
def test_the_plots_zoom_with_the_timeline_and_the_comparison_shows_errors(page, lab):
    runs = [lab.api("POST", "runs", rig=1, name="<i>Twin", seconds=1.32, settings={"dof": own})["id"] for own in (6, 3)]
    page.goto(f"/runs/{runs[0]}/")
    page.wait_for_selector("#status.finished")
    for keys, seconds in ((["Home", "+"], 0.64), (["0"], 1.28)):
        for key in keys:
            page.keyboard.press(key)
        page.wait_for_function(
            f"() => Math.abs(document.getElementById('errors').layout?.xaxis.range[1] - {seconds}) < 0.01"
        )

    summaries = [list(lab.watch(run))[-1]["summary"] for run in runs]
    page.goto(f"/runs/compare/?run={runs[0]}&run={runs[1]}")
    page.wait_for_function("() => document.getElementById('errors').data?.length === 3")  # one run has no angles
    drawn = page.evaluate("document.getElementById('errors').data.map(own => own.y)")
    expected = [100 * own["position_error"] for own in summaries] + [summaries[0]["angle_error"]]
    assert np.sqrt(np.square(drawn).mean(axis=1)) == pytest.approx(expected)
    assert page.inner_text("#results tr:has(.least) a") == f"<i>Twin, run {runs[0]}"
    assert page.locator("#differences td").all_inner_texts() == ["Degrees of freedom", "6", "3"]
    page.get_by_label(f"Show <i>Twin, run {runs[0]}").uncheck()
    page.wait_for_function("() => document.getElementById('errors').data.length === 1")


def test_a_locked_axis_has_no_lane(page, lab):
    settings = {"dof": 6, "locks": {"z": 0, "rx": 0}}
    page.goto(f"/runs/{lab.api('POST', 'runs', rig=1, seconds=0.2, settings=settings)['id']}/")
    page.wait_for_selector("#status.finished")
    for plot, lanes in (("position", "x,y"), ("angles", "ry,rz")):
        page.wait_for_function(f"() => document.getElementById('{plot}').data?.length")
        names = page.evaluate(f"document.getElementById('{plot}').data.map(own => own.name)")
        assert [own for own in names if own not in ("band", "truth", "poor fit")] == lanes.split(",")


def test_a_pose_with_no_sigma_is_shown(page, lab):
    page.goto(f"/runs/{lab.api('POST', 'runs', rig=1, seconds=0.1, settings={'method': 'paper'})['id']}/")
    page.wait_for_selector("#status.finished")
    page.wait_for_selector("#x-detail:text-is('no σ')")
    assert page.inner_text("#x").endswith(" m")


def test_the_corner_hides_the_volume_from_the_sensor_and_nothing_on_the_wall(page):
    benches = [(setup.scene.view, setup.scene.laser_spots, setup.scene) for setup in SETUPS.values()]
    for seen, lit, scene in [*benches, ((spad := spad_scene(3)).wall_points, spad.wall_points, spad)]:
        volume = scene_table(scene)["volume"]
        bench = page.evaluate(ARRANGED, [{"volume": volume}, seen.tolist(), lit.tolist()])
        (x, y, _), corner = bench["sensor"], bench["corner"]

        def is_hidden(point, x=x, y=y, corner=corner):
            share = (corner["x"] - x) / (point[0] - x)
            return 0 < share < 1 and corner["from"] < y + share * (point[1] - y) < corner["to"]

        assert not any(map(is_hidden, [*seen, *lit]))
        assert all(is_hidden((one[0], other[1])) for one in volume.values() for other in volume.values())
