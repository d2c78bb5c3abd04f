"""The home page and a list, in real Chromium."""

RIGHT_EDGE = "cell => cell.getBoundingClientRect().right"


def test_home_keeps_itself_current_and_long_names_leave_the_errors_in_view(page, lab):
    run = lab.api("POST", "runs", rig=1, seconds=0.1, name="W" * 120, tags=["w" * 40])["id"]
    list(lab.watch(run))
    page.goto("/")
    page.check(f"#tick-{run}")
    lab.api("PUT", "rigs/1/reservation", note="Aligning the beam", hours=1)
    try:
        lab.api("PATCH", f"runs/{run}", tags=["w" * 40, "fresh"])
        page.wait_for_selector("#queues :text('Aligning the beam')")
        page.wait_for_selector("#recent :text('fresh')")
    finally:
        lab.api("DELETE", "rigs/1/reservation")
    assert page.is_checked(f"#tick-{run}")

    error = page.locator(f"tr:has(#tick-{run}) td[data-heading='RMS error']")
    assert "cm" in error.inner_text()
    for width in (1440, 390):
        page.set_viewport_size({"width": width, "height": 900})
        assert max(error.evaluate(RIGHT_EDGE), page.evaluate("document.documentElement.scrollWidth")) <= width
