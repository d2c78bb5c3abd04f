"""Starting and stopping a laser as people really do: twice, from an old tab, or by walking away."""

import pytest

from benchmarks.lab import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(lab):
    """The number of an armed simulated rig. Afterwards it is gone, and no other rig is left latched."""
    simulator = {"needs_arming": True, "rate": 10}
    pk = lab.api("POST", "rigs", name="Table", scene=1, hidden_object=1, simulator=simulator)["id"]
    lab.api("POST", f"rigs/{pk}/arm", name="Table", minutes=30)
    yield pk
    for job in jobs(lab, pk):
        lab.api("POST", f"jobs/{job['id']}/stop")
    wait_for(lambda: not jobs(lab, pk), "the rig to be idle")
    lab.api("PUT", f"bin/rigs/{pk}")
    for other in lab.api("GET", "rigs")["items"]:
        lab.api("POST", f"rigs/{other['id']}/arm", name=other["name"], minutes=1)
        lab.api("POST", f"rigs/{other['id']}/disarm")


def jobs(lab, rig):
    return lab.api("GET", f"rigs/{rig}/queue")["jobs"]


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_a_tab_whose_user_has_signed_out_still_stops_the_laser(page, lab, rig):
    page.goto(f"/rigs/{rig}/")
    other_tab = page.context.new_page()
    other_tab.goto("/runs/")
    button(other_tab, "Sign out").click()
    run = lab.api("POST", "runs", rig=rig, seconds=None)["id"]
    page.wait_for_selector("#laser[data-state=firing]")
    page.wait_for_selector("#laser-panel :text('lost touch')")
    assert not page.locator("#rig-laser").is_visible()
    button(page, "Emergency stop").click()
    page.wait_for_selector("#laser[data-state=fault]")
    wait_for(lambda: lab.api("GET", f"runs/{run}")["status"] == "stopped", "the run to stop")


def test_an_emergency_stop_that_fails_says_so_in_large_type(page):
    unanswered = []
    page.route("**/lasers/stop/", lambda route: unanswered.append(route))
    button(page, "Emergency stop").click()
    alarm = page.wait_for_selector("#stop-outcome.alarm:has-text('key switch')")
    assert alarm.evaluate("alarm => parseFloat(getComputedStyle(alarm).fontSize)") >= 22
    with page.expect_request_finished(lambda request: request.url.endswith("/stop/")):
        unanswered[0].fulfill(body="A proxy's own page")
    assert "no answer" in page.inner_text("#stop-outcome.alarm")


@pytest.mark.parametrize(("path", "name"), [("", "Start"), ("guide/background/", "Capture the background")])
def test_one_stop_ends_all_that_a_double_click_started(page, lab, rig, path, name):
    page.goto(f"/rigs/{rig}/{path}")
    # The first request reaches the server, but the second has taken its place before it is answered.
    with page.expect_navigation():
        button(page, name).evaluate("""async (button) => {
          await fetch(button.form.action, { method: "POST", body: new FormData(button.form), redirect: "manual" });
          button.click();
        }""")
    page.wait_for_selector("#laser[data-state=firing]")
    assert len(jobs(lab, rig)) == 1
    button(page, "Stop").dblclick(delay=150)
    wait_for(lambda: not jobs(lab, rig), "the rig to be idle", 20)
    page.wait_for_selector("body:not(:has([data-job])) #laser[data-state=armed]")


def test_a_firing_view_outlasts_a_new_exposure_and_ends_when_its_page_is_left(page, lab, rig):
    page.goto(f"/rigs/{rig}/guide/camera/")
    button(page, "Live view with the laser firing").click()
    page.wait_for_selector("#laser[data-state=firing]")
    [view] = jobs(lab, rig)
    page.get_by_label("Exposure (ms)").fill("10")
    button(page, "Set the exposure").click()
    page.wait_for_selector("#view-facts:has-text(', 10 ms')")
    page.get_by_role("link", name="Next: wall").click()
    wait_for(lambda: not jobs(lab, rig), "the view's end")
    assert lab.api("GET", f"jobs/{view['id']}")["status"] == "stopped"  # one that is only unwatched finishes


def test_a_firing_view_ends_in_a_tab_that_nobody_sees(page, lab, rig):
    page.goto(f"/rigs/{rig}/guide/camera/")
    button(page, "Live view with the laser firing").click()
    page.wait_for_selector("#view-facts:has-text('counts')")
    page.evaluate("Object.defineProperty(document, 'hidden', { value: true })")  # a headless tab is never hidden
    page.wait_for_selector("#laser[data-state=armed]")
    wait_for(lambda: not jobs(lab, rig), "the view's end")


def test_the_laser_panel_follows_the_rig_and_keeps_what_is_typed(page, lab, rig):
    page.goto(f"/rigs/{rig}/")
    page.wait_for_selector("#laser-panel :text('Armed by')")
    lab.api("POST", f"rigs/{rig}/disarm")
    page.get_by_label("Type the rig's name").fill("Table")
    lab.api("POST", "lasers/stop")
    page.wait_for_selector("#rig-laser.fault")
    assert "Armed by" not in page.inner_text("#laser-panel")
    page.keyboard.press("Enter")
    page.wait_for_selector("#rig-laser.armed")
    lab.api("POST", "runs", rig=rig, seconds=None)
    button(page, "Stop that job").click()
    wait_for(lambda: not jobs(lab, rig), "the rig to be idle")


def test_a_mask_that_is_not_saved_yet_outlives_a_capture(page, rig):
    page.goto(f"/rigs/{rig}/guide/pixels/")
    button(page, "Capture dark frames").click()
    page.locator("#painting").press("Space")
    button(page, "Capture flat frames").click()
    page.wait_for_selector("#flat")
    page.wait_for_selector("#unsaved")
    assert page.input_value("#id_strokes").count("radius") == 1
