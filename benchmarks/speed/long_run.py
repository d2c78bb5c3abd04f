"""How long the page of a run with a million poses takes to open, in Chromium."""

import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.lab import OFFLINE, Lab
from benchmarks.report import table

PAIRS, TRIALS = 1_000_000, 5
NUMBERS = "document.getElementById('x').textContent.endsWith('m')"
WHOLE_PLOT = "document.getElementById('position').data?.find((own) => own.name === 'x').x[0] === 0"


def _lengthen(database: Path, run: int, pairs: int) -> None:
    """Repeat its poses until there are PAIRS. Tracking that many would show nothing more."""
    columns = "status, x, y, z, rx, ry, rz, details"
    with closing(sqlite3.connect(database)) as connection, connection:
        while pairs < PAIRS:
            connection.execute(
                f"INSERT INTO tracking_pose (run_id, object, frame, time, {columns}) "
                "SELECT run_id, object, frame + :n, "
                f"(frame + :n) / 25.0, {columns} FROM tracking_pose WHERE run_id = :run AND frame + :n < :most",
                {"n": pairs, "run": run, "most": PAIRS},
            )
            pairs *= 2
        connection.execute("UPDATE tracking_run SET pairs = ? WHERE job_ptr_id = ?", [PAIRS, run])


def _open(lab: Lab, run: int) -> list[float]:
    """The medians, with the browser's cache filled as it is for a user who came from the list of runs."""
    times = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1440, "height": 1000})
        page.context.add_cookies(lab.browser_cookies)
        for _ in range(1 + TRIALS):
            page.goto(f"{lab.address}/runs/")
            started, marks = time.perf_counter(), []
            page.goto(f"{lab.address}/runs/{run}/", wait_until="commit")
            for shown in (f"document.getElementById('x') && {NUMBERS}", WHOLE_PLOT):
                page.wait_for_function(f"() => {shown}", polling=10)
                marks.append(time.perf_counter() - started)
            times.append(marks)
            page.wait_for_timeout(1000)
    return [median(own) for own in zip(*times[1:], strict=True)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        lab.sign_up()
        run = lab.api("POST", "runs", rig=1, seconds=4, keep_frames=False)["id"]
        pairs = list(lab.watch(run))[-1]["pairs"]
        rows = [[pairs, *_open(lab, run)]]
        _lengthen(lab.folder / "data" / "lab.sqlite3", run, pairs)
        table(
            "Seconds to open a run's page",
            ["Poses", "Its numbers", "Its whole path"],
            [*rows, [PAIRS, *_open(lab, run)]],
        )
