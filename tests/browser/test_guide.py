"""From a new simulated rig to a tracked object, by the guide alone."""

import re

import numpy as np
import pytest

from tests.filming import SCENE

CAPTURES = (("Capture dark frames", "#dark"), ("Capture flat frames", "#flat"), ("Check the linearity", "#sweep"))
SHOWS_THE_SET_EXPOSURE = """() => document.getElementById("view-facts").textContent
    .includes(`, ${Number(document.getElementById("id_exposure_ms").value)} ms`)"""
LAST_BAR = """() => [document.getElementById("histogram").data[0].marker.color.at(-1),
    getComputedStyle(document.documentElement).getPropertyValue("--bad").trim()]"""


def numbers(text):
    return [float(own) for own in re.findall(r"-?\d+\.?\d*", text)]


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def follow(page):
    """The verdict's button."""
    with page.expect_navigation():
        page.click("#next-step")


def settle_the_exposure(page):
    """Takes every suggestion, and looks at every spot that is asked for."""
    for _ in range(20):
        page.wait_for_function(SHOWS_THE_SET_EXPOSURE)
        bar, red = page.evaluate(LAST_BAR)
        assert (bar == red) == page.is_visible("#saturation")
        assert not (bar == red and "othing clips" in page.inner_text("#advice"))
        if page.is_visible("#suggest"):
            with page.expect_navigation():
                page.click("#suggest")
            continue
        page.wait_for_selector("#next-step")
        if not page.locator(".verdict.good").count():
            follow(page)
            continue
        # The verdict and the view are fetched apart, so the view's suggestion may come a moment later.
        page.wait_for_timeout(1500)
        if not page.is_visible("#suggest"):
            return
    pytest.fail("The suggestions never end.")


def click_the_marks(page):
    press(page, "Take a picture")
    marks = np.reshape(numbers(page.inner_text("#marks")), (9, 2))
    page.wait_for_function("() => document.querySelector('#picture img').complete")
    box = page.locator("#picture").bounding_box()
    for (x, z), (across, down) in zip(marks, SCENE.wall_view.to_image(marks), strict=True):
        page.click("#picture", position={"x": across * box["width"], "y": down * box["height"]})
        page.keyboard.type(str(x))
        page.keyboard.press("Tab")
        page.keyboard.type(str(z))
    press(page, "Fit the points")


def hang_the_board(page):
    press(page, "Hang a simulated board")
    poster = numbers(page.inner_text("#poster"))
    for label, value in zip(("corner (m), x", "corner (m), z", "Square"), poster, strict=True):
        page.get_by_label(label).fill(str(value))
    press(page, "Find the board")


@pytest.mark.slow
@pytest.mark.parametrize("spots", [1, 3])
def test_taking_every_suggestion_leads_to_a_tracked_object(page, lab, spots):
    light = {"rate": 25 * spots, "laser_power": 1, "ambient": 1800, "flicker": 0.4, "motion": "glide"}
    rig = lab.post("/rigs/new/", name=f"Trusting {spots}", scene=1, hidden_object=1, defects="on", **light)
    page.goto(f"{rig}guide/camera/")
    press(page, "Live view")
    settle_the_exposure(page)
    assert float(page.input_value("#id_exposure_ms")) > 20
    follow(page)
    click_the_marks(page)
    assert page.locator(".verdict.good").count(), page.inner_text(".verdict")
    follow(page)
    if spots > 1:
        page.get_by_role("button", name="Use these 3 spots").click()
    press(page, "Save as the rig's scene")
    follow(page)
    if spots > 1:
        assert "not checked with spot 2" in page.inner_text(".verdict")
        follow(page)
        settle_the_exposure(page)
        follow(page)

    for button, result in CAPTURES:
        press(page, button)
        assert "✓" in page.inner_text(result)
    press(page, "Save as a new version")
    assert page.locator(".verdict.good").count()
    follow(page)
    press(page, "Capture the background")
    page.wait_for_selector(".verdict.good", timeout=300_000)
    follow(page)
    page.get_by_label("Length (s)").fill("8")
    press(page, "Start the walk")
    page.wait_for_selector(".verdict.unchecked", timeout=900_000)
    assert page.locator(".steps .done").count() == 6, page.inner_html(".steps")
    assert not page.locator(".notice:visible").count()

    follow(page)
    page.get_by_label("Length (s)").fill("4")
    press(page, "Start")
    page.wait_for_selector("#status.finished", timeout=300_000)
    run = lab.api("GET", page.url.removeprefix(lab.address).strip("/"))
    assert (run["warnings"], set(run["summary"]["statuses"])) == ([], {"ok"})
    assert run["summary"]["position_error"] < 0.02


@pytest.mark.slow
def test_the_whole_guide(page, lab):
    light = {"rate": 100, "laser_power": 1, "ambient": 9000, "flicker": 0.4, "motion": "still"}
    rig = lab.post("/rigs/new/", name="Practice", scene=1, hidden_object=1, needs_arming="on", defects="on", **light)
    page.goto(f"{rig}guide/camera/")
    page.get_by_label("Exposure (ms)").fill("45")
    press(page, "Set the exposure")
    press(page, "Live view")
    page.wait_for_selector("#saturation:visible")
    assert "multiple of 10 ms" in page.inner_text("#advice")
    assert page.evaluate("document.getElementById('histogram').data[0].y.length") == 64
    with page.expect_navigation():
        page.click("#suggest")
    page.wait_for_selector("#advice:has-text('free of 50 Hz flicker')")

    page.get_by_role("link", name="Next: wall").click()
    click_the_marks(page)
    assert numbers(page.inner_text("#reprojection"))[0] < 0.4

    hang_the_board(page)
    assert "version 2" in page.inner_text("main")
    assert numbers(page.inner_text("#reprojection"))[0] < 0.4

    page.get_by_role("link", name="Next: spot and volume").click()
    press(page, "Save as the rig's scene")
    page.get_by_role("link", name="Next: pixels").click()
    for button, result in CAPTURES:
        press(page, button)
        assert "✓" in page.inner_text(result)
    page.wait_for_load_state()
    page.drag_and_drop(
        "#painting", "#painting", source_position={"x": 30, "y": 30}, target_position={"x": 120, "y": 40}
    )
    page.locator("#painting").press("Shift+ArrowRight")
    assert page.input_value("#id_strokes").count("radius") == 2
    press(page, "Save as a new version")
    assert numbers(page.inner_text("#gain"))[0] == pytest.approx(8, rel=0.03)
    assert numbers(page.inner_text("#read-noise"))[0] == pytest.approx(9, rel=0.03)
    assert re.search(r"Painted out\s+[1-9]\d{2,3} pixels", page.inner_text("main"))

    page.get_by_role("link", name="Next: background").click()
    assert page.get_by_label("Pairs").input_value() == "300"
    press(page, "Capture the background")
    assert "not armed" in page.get_by_role("alert").first.inner_text()
    page.get_by_label("Type the rig's name").fill("Practice")
    press(page, "Arm")
    page.get_by_label("Pairs").fill("100")
    press(page, "Capture the background")
    page.wait_for_selector("[data-image=residual] :is(image, canvas)")
    marks = [own.get_attribute("class") for own in page.locator(".steps li").all()]
    assert (marks[0], marks[2:5]) == ("", ["done"] * 3)  # the exposure was never seen with the laser

    page.get_by_role("link", name="Next: room").click()
    page.get_by_role("link", name="Next: track an object").click()
    press(page, "Start")
    page.wait_for_selector("#fit.ok")
    page.wait_for_selector("#laser[data-state=firing]")
    run = page.url
    page.get_by_role("button", name="Emergency stop").click()
    page.wait_for_selector("#laser[data-state=fault]")
    page.wait_for_selector("#message:has-text('Emergency stop by lab')")
    page.goto(run)
    page.wait_for_selector("#status.stopped")
    assert numbers(page.inner_text("#error"))[0] < 2.5
    assert all(
        kind in page.inner_text("main") for kind in ("Wall geometry", "Flat, dark and mask", "Background, Practice")
    )

    for other in lab.api("GET", "rigs")["items"]:  # the stop has latched them all
        lab.post(f"/rigs/{other['id']}/arm/", name=other["name"], minutes=1)
        lab.post(f"/rigs/{other['id']}/disarm/")
