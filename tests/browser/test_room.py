"""Walking, learning and tracking on a simulated rig in a furnished room."""

import pytest

from .test_guide import numbers, press


@pytest.mark.slow
def test_a_walk_teaches_the_room_that_later_runs_track_in(page, lab):
    light = {"rate": 25, "laser_power": 1, "ambient": 1800, "flicker": 0.4, "motion": "glide"}
    rig = lab.post("/rigs/new/", name="Cluttered", scene=1, hidden_object=1, furnished="on", **light)
    source = f"rig-{rig.split('/')[2]}"
    page.goto(f"{rig}guide/background/")
    page.get_by_label("Pairs").fill("60")
    press(page, "Capture the background")
    page.wait_for_selector("[data-image=residual] canvas")
    first = lab.start_run(source=source, dof=3, seconds=10, room="typical")

    page.get_by_role("link", name="Next: room").click()
    page.get_by_label("Length (s)").fill("8")
    press(page, "Start the walk")
    page.wait_for_selector("#walk b")
    page.wait_for_selector("#laser[data-state=firing]")
    assert not page.locator(".badge.off:visible").count()
    page.wait_for_function("() => document.querySelectorAll('#walk .covered').length > 12")
    page.wait_for_selector("#walk-advice:has-text('The walk is over')")
    page.wait_for_selector("#laser[data-state=off]")
    page.wait_for_selector("#sketch .legendtext:text-is('Learned room')", timeout=400_000)
    assert page.locator("#covered .covered").count() > 20

    page.get_by_role("link", name="Next: track an object").click()
    page.get_by_label("Length (s)").fill("4")
    press(page, "Start")
    page.wait_for_selector("#status.finished")
    page.wait_for_selector("#room-state a:has-text('Learned room, Cluttered (v1)')")
    page.check("#whole-room input")
    page.wait_for_selector("#room .legendtext:text-is('Learned room')")
    assert numbers(page.inner_text("#error"))[0] < 2
    page.uncheck("#whole-room input")
    page.wait_for_selector("#room .legendtext:text-is('Learned room')", state="detached")

    page.goto(f"/runs/{first}/")
    page.locator("#room-facts").get_by_role("button", name="Learn the room from this run").click()
    page.wait_for_selector("#before-and-after", timeout=400_000)
    before, after = numbers(page.inner_text("#before-and-after tr:has-text('RMS error')"))
    assert after < 0.8 * before
    # Part of a lap covers less than the walk did.
    page.wait_for_selector("#warnings:has-text('which runs take now')")


@pytest.mark.slow
def test_a_rig_with_only_a_background_learns_its_room_while_it_tracks(page, lab):
    light = {"rate": 25, "laser_power": 1, "ambient": 1800, "flicker": 0.4, "motion": "glide"}
    rig = lab.post("/rigs/new/", name="Unwalked", scene=1, hidden_object=1, furnished="on", **light)
    page.goto(f"{rig}guide/background/")
    press(page, "Capture the background")
    page.wait_for_selector("[data-image=residual] canvas")
    page.goto(f"/runs/new/?source=rig-{rig.split('/')[2]}")
    page.get_by_label("Length (s)").fill("")
    press(page, "Start")

    page.wait_for_selector("#map:text-is('0%')")
    page.wait_for_selector("#recent-error:has-text('cm')")
    [first_sigma] = numbers(page.inner_text("#recent-sigma"))
    page.wait_for_function("() => parseInt(document.getElementById('map-keyframes').textContent) > 48", timeout=400_000)
    # Both vary around the object's lap, so each gets time to come round.
    for readout, limit in (("recent-error", 1.5), ("recent-sigma", first_sigma)):
        is_below = f"() => parseFloat(document.getElementById('{readout}').textContent) < {limit}"
        page.wait_for_function(is_below, timeout=200_000)
    assert page.locator("#map-cells .covered").count() >= 8
    page.locator("#stop button").click()
    page.wait_for_selector("#room-state:has-text('stored as Learned room, Unwalked (v1)')")

    page.locator("#room-facts").get_by_role("button", name="Track again in the final room").click()
    page.wait_for_selector("#before-and-after", timeout=400_000)
    live, final = numbers(page.inner_text("#before-and-after tr:has-text('RMS error')"))
    assert final < min(1.5, live)
