"""A newcomer's first minutes: a new lab with nothing compiled, up to its demo's first pose in Chromium."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.lab import OFFLINE, PATIENCE, Lab
from benchmarks.report import table


def _first_pose(lab: Lab) -> float:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        page.context.add_cookies(lab.browser_cookies)
        page.goto(lab.address)
        page.wait_for_selector("#scene canvas")
        page.get_by_role("button", name="Start Demo rig").click(trial=True)  # waits until the page responds
        started = time.perf_counter()
        page.get_by_role("button", name="Start Demo rig").click()
        page.wait_for_function("() => document.getElementById('x')?.textContent.endsWith('m')", polling=10)
        return time.perf_counter() - started


def main() -> None:
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch), options=(), NUMBA_CACHE_DIR=scratch) as lab:
        link = time.perf_counter() - started
        lab.sign_up()
        table(
            "Seconds in a first start, with an empty compile cache",
            ["To the link", "From Start Demo rig to the first pose", "Load average"],
            [[link, _first_pose(lab), os.getloadavg()[0]]],
        )
