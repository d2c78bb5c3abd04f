"""How time and memory grow with the pixels, the surfels, the laser spots and the run's length."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import table
from tracking.engine import Average, Corrections, Pair, Round, Settings, Target, Tracker
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.stage import Stage, spots_around
from tracking.simulation.transport import Body

FILMED, RATE = 100, 200


def measure(
    name: str, shape: tuple[int, int] = (256, 320), surfels: int = 500, pairs: int = 1000, spots: int = 1
) -> list[object]:
    office = SETUPS["office"]
    setup = replace(office, scene=spots_around(office.scene, spots), camera=replace(office.camera, shape=shape))
    stage, empty = Stage(setup, [Body(fish())], "tumble", seed=0), Stage(setup, [], "still", seed=1)

    def frame(own: Stage, seconds: float) -> Pair | Round:
        each = [Pair(own.capture(seconds, True, spot=spot), own.capture(0, False)) for spot in range(spots)]
        return Round(tuple(each)) if spots > 1 else each[0]

    corrections = Corrections(Average.of(frame(empty, 0) for _ in range(50)))
    filmed = [frame(stage, n / RATE) for n in range(FILMED)]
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
    return [
        name,
        1000 * float(np.median(times)),
        1000 * times[1:].mean(),
        megabytes,
        1000 * float(np.sqrt(np.mean(errors**2))),
    ]


def main() -> None:
    with threadpool_limits(1):
        measure("loads the compiled code", pairs=2)
        rows = [
            measure("320 × 256 pixels, 500 surfels, 1,000 pairs"),
            measure("10 × the pixels", shape=(810, 1012)),
            measure("10 × the surfels", surfels=5000),
            measure("10 × the pairs", pairs=10_000),
            *(measure(f"{count} laser spots", spots=count) for count in (2, 4)),
        ]
    table("Growth, at 6 degrees of freedom", ["Case", "Median ms", "Mean ms", "Peak MB allocated", "RMS mm"], rows)
