"""From a verdict to the next by their buttons, in real Chromium."""

import pytest

from .test_guide import follow, numbers, press

LIGHT = {"rate": 50, "laser_power": 1, "ambient": 1800, "flicker": 0.4, "motion": "glide"}


def verdict(page, words):
    page.wait_for_selector(f".verdict:has-text({words!r})", timeout=600_000)
    assert page.locator(".verdict").bounding_box()["y"] < 300
    return page.inner_text(".verdict")


def test_a_runs_verdict_comes_when_it_ends_and_leads_to_what_it_lacks(page, lab):
    rig = lab.post("/rigs/new/", name="Unready", scene=1, hidden_object=1, **LIGHT)
    page.goto(f"/runs/new/?source=rig-{rig.split('/')[2]}&seconds=0.5")
    press(page, "Start")
    assert "RMS from the simulated truth" in verdict(page, "No background was measured")
    follow(page)
    page.get_by_label("Pairs").fill("10")
    press(page, "Capture the background")
    assert verdict(page, "from 10 pairs").startswith("FAIR")
    assert page.locator(".steps .fair [aria-current]").count() == 1
    follow(page)
    assert page.url.endswith("/guide/room/")


@pytest.mark.slow
def test_learning_the_room_from_the_verdict_lowers_the_error(page, lab):
    rig = lab.post("/rigs/new/", name="Crowded", scene=1, hidden_object=1, furnished="on", **LIGHT | {"rate": 10})
    page.goto(f"{rig}guide/background/")
    page.get_by_label("Pairs").fill("50")
    press(page, "Capture the background")
    verdict(page, "from 50 pairs")
    first = lab.start_run(source=f"rig-{rig.split('/')[2]}", dof=3, seconds=16, room="typical")
    page.goto(f"/runs/{first}/")
    before = numbers(verdict(page, "light is not learned"))[0]
    follow(page)
    assert numbers(verdict(page, "RMS from"))[0] < 0.8 * before
    page.goto(f"/runs/{first}/")
    page.get_by_role("link", name="See it in the learned room").wait_for()
