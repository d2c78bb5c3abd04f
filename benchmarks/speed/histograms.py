"""A tracked frame of a time-resolved sensor, from its counts to a pose with its uncertainty."""

import time
from collections.abc import Iterator
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import boards
from benchmarks.report import table
from tracking.engine import Histograms, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import VirtualSpad, spad_scene
from tracking.simulation.stage import path_poses
from tracking.simulation.time_of_flight import BoardModel
from tracking.simulation.transport import Body

RATE, FRAMES, LAPS = 15, 60, 5
CASES = (("fish", 4, 3, True), ("fish", 4, 6, True), ("robot", 4, 6, True), ("fish", 4, 3, False), ("fish", 8, 3, True))


@cache
def film(shape: str, side: int, dof: int) -> tuple[VirtualSpad, list[Histograms], Array]:
    """Part of the demo's loop, on which the object moves at about 0.1 m/s."""
    spad = VirtualSpad(scene := spad_scene(side), [Body(SHAPES[shape]())], rays=48)
    poses = np.array([path_poses(scene.volume, 1, "tumble" if dof == 6 else "glide", n / RATE) for n in range(FRAMES)])
    return spad, [spad.capture(own) for own in poses], poses[:, 0]


def rows() -> Iterator[tuple[object, ...]]:
    for shape, side, dof, known in CASES:
        spad, frames, truth = film(shape, side, dof)
        target = Target.from_mesh(SHAPES[shape]()) if known else Target.unknown()
        tracker = Tracker(spad.scene, [target], spad.shape, Settings(dof=dof), spad.corrections())
        yield shape if known else "unknown", side**2, dof, *timed(tracker, frames, truth, RATE)
    filmed = boards.film("fish", BoardModel())
    for way, label in (("known", "fish"), ("plate", "unknown")):
        tracker = boards.tracker_for(filmed, way)
        yield f"{label}, on a board", 16, 3, *timed(tracker, filmed.frames, filmed.truth, 1 / filmed.times[1])


def timed(tracker: Tracker, frames: list[Histograms], truth: Array, rate: float) -> tuple[float, float, float]:
    """Milliseconds for a warm frame and for the first, and the RMS error in centimetres."""
    times = np.zeros((LAPS, len(frames)))
    errors = []
    for lap, index in np.ndindex(times.shape):  # a long gap between the laps makes each start cold
        started = time.perf_counter()
        [found] = tracker.track(frames[index], 100 * lap + index / rate)
        times[lap, index] = 1000 * (time.perf_counter() - started)
        errors.append(np.inf if found.pose is None else float(np.linalg.norm(found.pose[:3] - truth[index, :3])))
    warm = np.median(times[:, 1:].mean(axis=1))
    return float(warm), float(np.median(times[:, 0])), float(100 * np.sqrt(np.mean(np.square(errors))))


def main() -> None:
    with threadpool_limits(1):
        table("Histograms", ("Object", "Zones", "DoF", "Warm ms", "First ms", "RMS cm"), rows())
