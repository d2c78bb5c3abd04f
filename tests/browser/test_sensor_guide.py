import pytest

from benchmarks.lab import wait_for

HAS_CURVE = "() => document.querySelector('#histograms .lines')?.data?.[0].y.length === 64"


@pytest.mark.slow
def test_a_simulated_sensor_rig_goes_from_nothing_to_live_poses(page, lab):
    page.goto("/rigs/")
    page.get_by_role("link", name="New simulated sensor rig").click()
    page.get_by_label("Name").fill("Corridor kit")
    page.get_by_label("Hidden object").select_option(label="Fish")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Calibrate").click()

    page.get_by_role("button", name="Live view").click()
    page.wait_for_function(HAS_CURVE)
    page.get_by_role("button", name="Find the wall").click()
    page.wait_for_selector(".verdict.good:has-text('1.00 m away, turned by 20°')")

    page.get_by_role("link", name="Confirm left and right").click()
    page.get_by_role("button", name="Confirm left and right").click()
    page.get_by_role("button", name="Save as the rig's scene").click()
    page.wait_for_selector("#scene canvas")

    page.get_by_role("link", name="Measure the empty room").click()
    page.get_by_role("button", name="Capture the empty room").click()
    page.wait_for_selector(".verdict.good:has-text('from 300 frames')")
    page.wait_for_function(HAS_CURVE)
    assert page.locator(".steps .done").count() == 3

    page.get_by_role("link", name="Track an object", exact=True).click()
    assert page.get_by_label("Retroreflective").is_checked()
    page.get_by_role("button", name="Start", exact=True).click()
    page.wait_for_selector("#fit:text-is('ok')")
    page.wait_for_function("() => document.querySelector('#histograms .lines').data?.length === 3")
    run = int(page.url.split("/")[-2])
    wait_for(lambda: lab.api("GET", f"runs/{run}")["pairs"] > 480, "a whole lap")
    page.get_by_role("button", name="Stop", exact=True).click()
    page.wait_for_selector("#status.stopped")
    summary = lab.api("GET", f"runs/{run}")["summary"]
    assert summary["position_error"] < 0.03
    assert set(summary["statuses"]) == {"ok"}
    lab.api("PUT", f"bin/rigs/{lab.api('GET', f'runs/{run}')['rig_id']}")
