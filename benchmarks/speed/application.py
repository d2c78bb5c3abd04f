"""The whole application: the simulated rig, the worker, storage, the channel layer and websockets, on one machine."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.lab import Lab, wait_for
from benchmarks.report import table
from tracking.engine.arrays import Array
from tracking.simulation.stage import LAP_SECONDS

SECONDS, LONG_RUN = 12, 40_000
VIEWERS = 20
# The rig's pairs a second, and whether the run learns the room from nothing or stays in the rig's.
CASES = ((400, False), (700, False), (1000, False), (200, True), (400, True))
HEADER = (
    *("Rig's pairs/s", "Room", "Pairs/s", "Median delay ms", "95% delay ms", "Missing"),
    *("RMS mm", "Worker's CPU ms", "Server's CPU ms", "Viewers' CPU ms", "All CPU ms"),
)


def _start(lab: Lab, rate: int, pairs: int, keep_frames: bool = False, **more: object) -> int:
    lab.api("PATCH", "rigs/1", simulator={"rate": rate})
    return int(lab.api("POST", "runs", rig=1, seconds=pairs / rate, keep_frames=keep_frames, **more)["id"])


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


def _cpu_seconds(lab: Lab) -> Array:
    """So far: of the jobs with their mappers, of the web server, of the viewers, and of those and all the rest."""
    used = np.array([0, 0, 1, 1]) * time.process_time()
    for pid, command in lab.processes().items():
        with suppress(FileNotFoundError):
            user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
            seconds = (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
            is_job = "spawn_main" in command or "helper_process" in command
            used += seconds * np.array([is_job, "uvicorn" in command, 0, 1])
    return used


def _cpu_ms_a_pair(lab: Lab, run: int, first: int, last: int) -> list[float]:
    marks = []
    for mark in (first, last):
        while (state := lab.json(f"/api/v1/runs/{run}"))["pairs"] < mark and state["status"] in ("queued", "running"):
            time.sleep(0.5)
        marks.append(np.append(_cpu_seconds(lab), state["pairs"]))
    *seconds, pairs = marks[1] - marks[0]
    return [float(1000 * own / pairs) for own in seconds]


def _throughput(lab: Lab, rate: int, learns: bool) -> list[object]:
    # In its first lap the simulator traces its light, which a real rig need not. The rate is taken after that.
    lap = round(LAP_SECONDS * rate)
    pairs = lap + SECONDS * rate
    run = _start(lab, rate, pairs, keep_frames=True, own_room=not learns, settings={"learn_room": learns})
    with ThreadPoolExecutor(VIEWERS) as pool:
        views = [pool.submit(_view, lab, run) for _ in range(VIEWERS)]
        cpu_ms = _cpu_ms_a_pair(lab, run, lap, pairs - rate)
    seen = [own.result() for own in views]
    result, clocks = lab.json(f"/api/v1/runs/{run}"), seen[0][1]
    stored = len(lab.get(f"/runs/{run}/poses.csv")[1].splitlines()) - 1
    missed = sum(len(set(range(pairs)) - set(frames)) for frames, *_ in seen)
    median, slow = 1000 * np.percentile([delays for *_, delays in seen], [50, 95])
    achieved = (pairs - lap - 1) / (clocks[-1] - clocks[lap])
    unstored = pairs - min(stored, result["raw_pairs"])
    for method in ("PUT", "DELETE"):
        lab.api(method, f"bin/runs/{run}")
    error = 1000 * result["summary"]["position_error"]
    case = [rate, f"Learning, to {result['room'].get('keyframes', 0)} keyframes" if learns else "Learned"]
    return [*case, achieved, median, slow, unstored + missed, error, *cpu_ms]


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
        wait_for(lambda: _is_idle(lab), "the lab to come to rest")
        table(
            f"At 6 DoF, for {VIEWERS} viewers, with raw frames kept",
            HEADER,
            (_throughput(lab, *case) for case in CASES),
        )
        marks = ["20%", "40%", "60%", "80%", "99%", "Poses seen"]
        table(f"Resident MB of all processes over {LONG_RUN:,} pairs", marks, [_memory(lab)])


def _is_idle(lab: Lab) -> bool:
    """A new lab compiles its kernels, on a core that a run would need."""
    before = _cpu_seconds(lab)[0]
    time.sleep(1)
    return bool(_cpu_seconds(lab)[0] - before < 0.05)
