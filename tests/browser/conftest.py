import shutil

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.lab import OFFLINE, PASSWORD, USER
from tests.emulators import need


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, beside which Django refuses its database to other modules' tests."""
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    need(path, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def page(browser, lab):
    """Signed in. It fails the test on any script error, and on any request to another host."""
    faults = []
    with browser.new_context(base_url=lab.address, viewport={"width": 1440, "height": 1000}) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith((lab.address, "data:", "blob:")) or faults.append(request.url),
        )
        page.goto("/runs/")
        page.get_by_label("Username").fill(USER)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url("/runs/")
        yield page
    # A failed test may leave a run with no end, which would hold up the tests after it.
    for run in lab.api("GET", "runs")["items"]:
        if not run["ended"]:
            lab.api("POST", f"jobs/{run['id']}/stop")
    assert not faults
