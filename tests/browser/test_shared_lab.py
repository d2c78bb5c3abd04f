"""The queue, a comparison, the bin and the API's page, in real Chromium."""

import pytest


@pytest.mark.slow
def test_the_queue_keeps_itself_up_to_date_and_is_reordered_and_cancelled(page, lab):
    page.goto("/rigs/1/")
    live, *_ = (lab.api("POST", "runs", rig=1, name=name, seconds=None)["id"] for name in ("Live", "Early", "Late"))
    page.get_by_label("Move Late earlier").click()
    page.wait_for_selector("#queue tbody tr:nth-child(2):has-text('Late')")
    for left in (2, 1):
        page.get_by_role("button", name="Cancel").first.click()
        page.wait_for_function(f"() => document.querySelectorAll('#queue tbody tr').length === {left}")
    lab.api("POST", f"jobs/{live}/stop")
    page.wait_for_selector("#queue :text('Nothing is running')")


@pytest.mark.slow
def test_a_run_is_analysed_again_compared_binned_and_restored(page, lab):
    first = lab.api("POST", "runs", rig=1, name="<i>Twin", seconds=0.3, tags=["twin"])["id"]
    page.goto(f"/runs/{first}/")
    page.wait_for_selector("#status.finished")
    page.get_by_text("More").click()
    page.get_by_role("link", name="Analyse its frames again").click()
    page.get_by_label("Degrees of freedom").select_option("3")
    page.get_by_role("button", name="Start").click()
    page.wait_for_selector("#status.finished")

    page.goto("/runs/")
    page.get_by_label("Search").fill("twin")
    page.keyboard.press("Enter")
    page.wait_for_url("**q=twin*")
    for box in page.get_by_role("checkbox").all():
        box.check()
    page.get_by_role("button", name="Compare the ticked runs").click()
    page.wait_for_function("() => document.getElementById('position').data?.length === 12")
    differences = ["Degrees of freedom", "3", "6", "Learns while it tracks", "no", "yes"]
    assert page.locator("#differences td").all_inner_texts()[3:] == differences

    page.goto(f"/runs/{first}/")
    page.get_by_role("button", name="Put in the bin").click()
    page.get_by_role("row", name="<i>Twin").get_by_role("button", name="Restore").click()
    assert page.inner_text("h1").startswith("<i>Twin")


def test_the_apis_page_is_served_from_here_and_can_call_it(page):
    page.goto("/api/v1/docs")
    page.locator("[data-path='/api/v1/me']").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    assert '"username": "lab"' in page.locator(".live-responses-table pre").first.inner_text()
