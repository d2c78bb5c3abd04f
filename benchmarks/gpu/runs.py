"""Whole runs on a drawn bench, under each back end."""

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from tracking.engine import Average, Corrections, Pair, Room, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.drawn_benches import drawn_bench, hand_held_walk
from tracking.simulation.shapes import fish
from tracking.simulation.transport import Body, LightTransport, Quality

from .checks import Row, Size

HEADER = ["Run", "Setting up, s", "ms a frame", "RMS error, mm", "Off the CPU's poses, in σ"]
BENCH = 2
QUALITY = Quality((10, 12), 700, 8)
REFERENCE_FRAMES = 3
# A fit of the room stops after a set number of steps, so rounding moves its poses by a part of their uncertainty.
MOST_SIGMAS = {True: 1.0, False: 0.2}  # by whether the run learns


class _Outcome(NamedTuple):
    setting_up: float
    frame_ms: float
    positions: Array
    sigmas: Array
    room: Room | None


class _Bench:
    def __init__(self, size: Size) -> None:
        self._setup, operator = drawn_bench(BENCH)
        setup = self._setup
        self.truth = hand_held_walk(setup.scene.volume, size.poses, BENCH, False)
        self._targets = [Target.from_mesh(fish(), size.surfels)]
        transport = LightTransport(setup.scene, setup.room, [Body(fish()), operator.body], QUALITY)
        camera = VirtualCamera(setup.camera, quick=True)

        def pairs(poses: Array | None, count: int) -> list[Pair]:
            light = setup.laser * transport.image(transport.irradiance(poses), setup.camera.shape)
            return [Pair(camera.expose(light), camera.expose(None)) for _ in range(count)]

        self._corrections = Corrections(Average.of(pairs(None, 60)))
        self._frames = [pairs(poses, 1)[0] for poses in np.stack([self.truth, operator.poses(self.truth)], axis=1)]
        self.run = cache(self._run)
        self._run("cpu", False, None, 1)  # it compiles

    def _run(self, backend: str, learns: bool, room: Room | None, frames: int | None) -> _Outcome:
        started = time.perf_counter()
        given = self._setup.scene, self._targets, self._setup.camera.shape, Settings(backend=backend), self._corrections
        tracker = Tracker(*given, room=room, learn_from=self._frames if learns else None)
        ready = time.perf_counter()
        found = [tracker.track(frame)[0] for frame in self._frames[:frames]]
        frame_ms = 1000 * (time.perf_counter() - ready) / len(found)
        positions, sigmas = np.array([(estimate.pose, estimate.sigma) for estimate in found]).swapaxes(0, 1)[..., :3]
        return _Outcome(ready - started, frame_ms, positions, sigmas, tracker.room)


def checks(size: Size) -> Iterator[tuple[str, Callable[[], Row]]]:
    bench = cache(partial(_Bench, size))
    for backend in ("cpu", "mixed", "cuda"):
        yield f"Learning from {size.poses} poses, {backend}", partial(_compared, bench, backend, True, None)
    yield "In the CPU's room, cuda", partial(_compared, bench, "cuda", False, None)
    name = f"Its first {REFERENCE_FRAMES} frames, reference"
    yield name, partial(_compared, bench, "reference", False, REFERENCE_FRAMES)


def _compared(get_bench: Callable[[], _Bench], backend: str, learns: bool, frames: int | None) -> Row:
    bench = get_bench()
    cpu = bench.run("cpu", True, None, None)
    ours = bench.run(backend, learns, None if learns else cpu.room, frames)
    error = 1000 * np.sqrt(((ours.positions - bench.truth[:frames, :3]) ** 2).sum(axis=1).mean())
    apart = float((abs(ours.positions - cpu.positions[:frames]) / cpu.sigmas[:frames]).max())
    return [ours.setting_up, ours.frame_ms, float(error), apart], ours.room is not None and apart < MOST_SIGMAS[learns]
