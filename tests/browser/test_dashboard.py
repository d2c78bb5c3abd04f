"""Real Chromium, against the real server, broker and worker."""

import csv

import numpy as np
import pytest

from tracking.engine.backends import choose_backend

TRACES = "id => (document.getElementById(id).data ?? []).map(({name, y, yaxis}) => ({name, y, yaxis}))"
IMAGES_KEEP_UP = """() => {
    const [image, pose] = ["picture-frame", "clock"].map(id => document.getElementById(id).textContent.match(/\\d+/));
    return image && pose - image <= 10;
}"""


def wait_for_poses(page, count):
    page.wait_for_function(
        f"() => document.getElementById('position')?.data?.find(own => own.name === 'x').y.length >= {count}"
    )


def test_one_click_starts_the_demo_and_its_poses_follow_the_truth(page):
    page.goto("/")
    page.get_by_role("button", name="Start Demo rig").click()
    wait_for_poses(page, 100)
    assert page.inner_text("#status") == "running"
    assert "simulated" in page.inner_text("h1")
    page.wait_for_function(IMAGES_KEEP_UP)
    page.get_by_role("button", name="Stop", exact=True).click()
    page.wait_for_selector("#status.stopped")

    traces = page.evaluate(TRACES, "position")
    found, true = (np.array([own["y"] for own in traces if own["name"] in names]) for names in ("xyz", ["truth"]))
    assert np.ptp(true, axis=1).min() > 0.05
    assert np.sqrt(((found - true) ** 2).sum(axis=0).mean()) < 0.02
    assert sum(own["name"] == "band" for own in traces) == 3
    page.wait_for_selector("#verdict .verdict:has-text('RMS from the simulated truth')")  # with no reload
    errors = next(own["y"] for own in page.evaluate(TRACES, "errors") if own["name"] == "position")
    assert errors[:100] == pytest.approx(100 * np.linalg.norm(found - true, axis=0)[:100])
    assert page.inner_text("#error").startswith(page.inner_text("#rms"))
    page.check("#whole-room input")
    page.wait_for_selector("#room .legendtext:text-is('Learned room')")
    drawn = {own["name"] for own in page.evaluate(TRACES, "room")}
    assert {"Wall", "Camera view", "Laser spot", "Volume", "Fish", "Truth", "3σ", "Camera", "Beam", "Corner"} <= drawn

    # Whoever comes later sees the whole run, can go back in it, and can download it.
    page.reload()
    wait_for_poses(page, 100)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    with download.value.path().open() as file:
        rows = list(csv.DictReader(file))
    assert page.get_attribute("#slider", "max") == str(len(rows) - 1)
    page.locator("#slider").fill("0")
    page.wait_for_selector("#picture-frame:text-is('counts, pair 0')")
    page.wait_for_selector(f"#x:text-is('{float(rows[0]['x']):.3f} m')")
    assert page.locator("[data-image] canvas").count() == 3
    assert "&frame=0&" in page.get_attribute("#cost", "href")
    assert page.get_attribute("[data-copy]", "data-copy") == page.url
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("() => document.getElementById('slider').valueAsNumber > 5")


@pytest.mark.slow
def test_an_uploaded_recording_is_tracked_on_the_compiled_back_end(page, recording):
    (recording / "fish.stl").write_bytes(b"x" * 80 + (recording / "fish.stl").read_bytes()[80:])
    (recording / "fish.stl").rename(recording / "<i>fish.stl")
    page.goto("/recordings/new/")
    page.get_by_label("Name").fill("Four places")
    page.get_by_label("Files").set_input_files(list(recording.iterdir()))
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("link", name="Track it").click()
    page.get_by_role("button", name="Start").click()
    page.wait_for_selector("#status.finished")
    assert (page.inner_text("#backend"), page.inner_text("#statuses")) == (choose_backend("auto").name, "8 ok")
    assert float(page.inner_text("#error").split()[0]) < 1
    page.wait_for_selector("#room .legendtext:text-is('<i>fish')")


def test_a_background_is_captured_with_a_progress_bar(page):
    page.goto("/calibrations/background/")
    page.get_by_label("Pairs").fill("60")
    page.get_by_role("button", name="Capture").click()
    page.wait_for_function("() => document.querySelector('progress')?.max === 60")
    page.wait_for_selector("[data-image=residual] canvas")
    assert "finished" in page.inner_text("h1")


def test_a_failed_run_says_why(page, lab, recording):
    page.goto("/scenes/new/")
    page.get_by_label("Name").fill("Spare")
    page.get_by_label("scene.toml").set_input_files(recording / "scene.toml")
    page.get_by_role("button", name="Save").click()
    page.wait_for_selector("#scene canvas")
    options = {"name": "Bare", "scene": page.url.split("/")[-2], "motion": "still", "rate": 25, "laser_power": 1}
    rig = lab.post("/rigs/new/", **options, ambient=0, flicker=0).split("/")[2]
    page.goto(f"/runs/{lab.start_run(source=f'rig-{rig}', background='measured')}/")
    page.wait_for_selector("#status.failed")
    assert "no measured background" in page.inner_text("#message")
