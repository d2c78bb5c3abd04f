"""A simulated rig with three laser spots, from its wall to a live run in its learned room."""

import pytest

from .test_guide import numbers, press

# Each spot's image of that name.
SHOWN = "(name) => [...document.querySelectorAll(`[data-image=${name}] canvas`)].map((own) => own.toDataURL())"


@pytest.mark.slow
def test_three_spots_are_calibrated_learn_their_room_and_track_live(page, lab):
    light = {"rate": 45, "laser_power": 1, "ambient": 1800, "flicker": 0.4, "motion": "tumble"}
    rig = lab.post("/rigs/new/", name="Triangle", scene=1, hidden_object=1, furnished="on", **light)
    page.goto(f"{rig}guide/wall/")
    press(page, "Hang a simulated board")
    poster = numbers(page.inner_text("#poster"))
    for label, value in zip(("corner (m), x", "corner (m), z", "Square"), poster, strict=True):
        page.get_by_label(label).fill(str(value))
    press(page, "Find the board")

    page.get_by_role("link", name="Next: spot and volume").click()
    page.get_by_role("button", name="Use these 3 spots").click()
    press(page, "Save as the rig's scene")
    page.wait_for_selector("#scene .legendtext:text-is('Laser spots')")
    offered = numbers(page.inner_text("#offered"))[:6]

    page.get_by_role("link", name="Camera").click()
    press(page, "Live view with spot 3 firing")
    page.wait_for_selector("#view-facts:has-text('counts')")
    assert lab.api("GET", "lasers/log")["items"][0]["detail"].endswith(", spot 3.")

    page.get_by_role("link", name="Background").click()
    page.get_by_label("Pairs").fill("60")
    press(page, "Capture the background")
    page.wait_for_selector("[data-image=residual][data-spot='2'] canvas")
    assert len(set(page.evaluate(SHOWN, "background"))) == 3

    page.get_by_role("link", name="Next: room").click()
    page.get_by_label("Length (s)").fill("8")
    press(page, "Start the walk")
    page.wait_for_selector("#walk b")
    page.wait_for_selector("#sketch .legendtext:text-is('Learned room')", timeout=900_000)
    assert page.locator("#covered .covered").count() > 20

    page.get_by_role("link", name="Next: track an object").click()
    page.get_by_label("Length (s)").fill("16")
    press(page, "Start")
    page.wait_for_selector("#fit.ok")
    page.wait_for_selector("[data-image=residual][data-spot='2'] canvas")
    assert page.inner_text("#status") == "running"
    assert page.inner_text("#rate-detail") == "rounds a second"
    page.wait_for_selector("#status.finished", timeout=900_000)
    page.wait_for_selector("#room-state a:has-text('Learned room, Triangle (v1)')")
    page.wait_for_selector("#room .legendtext:text-is('Laser spots')")
    drawn = page.evaluate("document.getElementById('room').data.find((own) => own.name === 'Laser spots')")
    assert [value for spot in zip(drawn["x"], drawn["z"], strict=True) for value in spot] == offered
    for name in ("measured", "rendered"):
        assert len(set(page.evaluate(SHOWN, name))) == 3
    position, angle = numbers(page.inner_text("#error"))
    assert position < 2
    assert angle < 6
