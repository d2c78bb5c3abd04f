"""How time and memory grow with the pixels, the surfels and the run's length."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import table
from tracking.engine import Average, Corrections, Pair, Settings, Target, Tracker
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.stage import Stage
from tracking.simulation.transport import Body

FILMED, RATE = 100, 200


def measure(name: str, shape: tuple[int, int] = (256, 320), surfels: int = 500, pairs: int = 1000) -> list[object]:
    setup = replace(SETUPS["office"], camera=replace(SETUPS["office"].camera, shape=shape))
    stage, empty = Stage(setup, [Body(fish())], "tumble", seed=0), Stage(setup, [], "still", seed=1)
    corrections = Corrections(Average.of(Pair(empty.capture(0, True), empty.capture(0, False)) for _ in range(50)))
    filmed = [Pair(stage.capture(n / RATE, True), stage.capture(0, False)) for n in range(FILMED)]
    order = abs((np.arange(pairs) + FILMED - 1) % (2 * FILMED - 2) - FILMED + 1)  # forth and back
    target, times, errors = Target.from_mesh(fish(), surfels), np.zeros(pairs), np.zeros(pairs)
    truth = [stage.poses(n / RATE)[0, :3] for n in range(FILMED)]
    for traced in (True, False):  # tracing slows everything down, so the times come from a second pass
        if traced:
            tracemalloc.start()
        tracker = Tracker(setup.scene, [target], shape, Settings(dof=6, backend="cpu"), corrections)
        for step, index in enumerate(order):
            started = time.perf_counter()
            [estimate] = tracker.track(filmed[index])
            times[step] = time.perf_counter() - started
            errors[step] = np.nan if estimate.pose is None else np.linalg.norm(estimate.pose[:3] - truth[index])
        if traced:
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    return [name, 1000 * float(np.median(times)), megabytes, 1000 * float(np.sqrt(np.mean(errors**2)))]


def main() -> None:
    with threadpool_limits(1):
        measure("loads the compiled code", pairs=2)
        rows = [
            measure("320 × 256 pixels, 500 surfels, 1,000 pairs"),
            measure("10 × the pixels", shape=(810, 1012)),
            measure("10 × the surfels", surfels=5000),
            measure("10 × the pairs", pairs=10_000),
        ]
    table("Growth, at 6 degrees of freedom", ["Case", "Median ms", "Peak MB allocated", "RMS mm"], rows)
