"""The whole application: the simulated rig, the worker, storage, the channel layer and websockets, on one machine."""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.lab import Lab, wait_for
from benchmarks.report import table
from tracking.simulation.stage import LAP_SECONDS

SECONDS, LONG_RUN = 12, 100_000


def _start(lab: Lab, rate: int, pairs: int, keep_frames: bool = False) -> int:
    lab.api("PATCH", "rigs/1", simulator={"rate": rate})
    return int(lab.api("POST", "runs", rig=1, seconds=pairs / rate, keep_frames=keep_frames)["id"])


def _view(lab: Lab, run: int) -> tuple[list[int], list[float], list[float]]:
    """The frames that one viewer got, when each was captured, and how long it took to arrive."""
    frames, clocks, delays = [], [], []
    for message in lab.watch(run):
        now = time.time()
        for row in message.get("rows", []):
            frames.append(row[0])
            clocks.append(row[-1])
            delays.append(now - row[-1])
    return frames, clocks, delays


def _throughput(lab: Lab, rate: int, viewers: int, keep_frames: bool) -> list[object]:
    # In its first lap the simulator traces its light, which a real rig need not. The rate is taken after that.
    lap = round(LAP_SECONDS * rate)
    pairs = lap + SECONDS * rate
    run = _start(lab, rate, pairs, keep_frames)
    with ThreadPoolExecutor(viewers) as pool:
        seen = list(pool.map(lambda _: _view(lab, run), range(viewers)))
    result, clocks = lab.json(f"/api/v1/runs/{run}"), seen[0][1]
    stored = len(lab.get(f"/runs/{run}/poses.csv")[1].splitlines()) - 1
    missed = sum(len(set(range(pairs)) - set(frames)) for frames, *_ in seen)
    median, slow = 1000 * np.percentile([delays for *_, delays in seen], [50, 95])
    achieved = (pairs - lap - 1) / (clocks[-1] - clocks[lap])
    unstored = pairs - min(stored, result["raw_pairs"] if keep_frames else pairs)
    for method in ("PUT", "DELETE"):
        lab.api(method, f"bin/runs/{run}")
    error = 1000 * result["summary"]["position_error"]
    return [rate, viewers, "yes" if keep_frames else "no", achieved, median, slow, unstored, missed, error]


def _memory(lab: Lab) -> list[object]:
    """The resident memory of all the lab's processes, as a long run with one viewer passes each mark."""
    run, megabytes = _start(lab, 1000, LONG_RUN), []
    with ThreadPoolExecutor(1) as pool:
        viewer = pool.submit(lambda: sum(len(message.get("rows", [])) for message in lab.watch(run, seconds=3600)))
        for share in (0.2, 0.4, 0.6, 0.8, 0.99):
            while lab.json(f"/api/v1/runs/{run}")["pairs"] < share * LONG_RUN and not viewer.done():
                time.sleep(1)
            sizes = subprocess.check_output(["ps", "-o", "rss=", "-p", ",".join(map(str, lab.processes()))], text=True)
            megabytes.append(sum(map(int, sizes.split())) // 1024)
        return [*megabytes, viewer.result()]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        lab.sign_up()
        first = _start(lab, 200, 200)
        wait_for(lambda: lab.json(f"/api/v1/runs/{first}")["status"] == "finished", "the compiled code")
        header = [
            "Rig's pairs/s",
            "Viewers",
            "Raw frames",
            "Pairs/s",
            "Median delay ms",
            "95% delay ms",
            "Not stored",
            "Not seen",
            "RMS mm",
        ]
        rows = (_throughput(lab, *own) for own in ((200, 1, True), (200, 20, True), (400, 20, True), (400, 20, False)))
        table("The whole application, at 6 degrees of freedom", header, rows)
        marks = ["20%", "40%", "60%", "80%", "99%", "Poses seen"]
        table(f"Resident MB of all processes over {LONG_RUN:,} pairs", marks, [_memory(lab)])
