"""A tracked frame, from a file of raw 320 × 256 frames to its row in poses.csv."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import tifffile
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from benchmarks.lab import MANAGE
from benchmarks.report import median_ms, table
from tracking.engine import Estimate, Pair, Settings, Status, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.frames import Frame
from tracking.engine.images import downsample
from tracking.engine.pose import AXES
from tracking.formats.recordings.camera import CameraRecording
from tracking.management.track.outputs import PoseTable
from tracking.pipeline.loop import Result, recorded, track_all
from tracking.pipeline.simulated import write_recording
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.stage import LAP_SECONDS, Stage
from tracking.simulation.transport import LIVE, Body

from .render import POINTS, backends, full_render_ms

SETUP = SETUPS["office"]
PAIRS = 1600
SLOW_PAIRS = 100  # for methods that take many milliseconds


@cache
def film(root: Path, shape: str, dof: int, rate: int) -> tuple[Path, Array]:
    """A recording of the demo's loop, on which the object moves at about 0.1 m/s, and its true poses."""
    folder, body = root / f"{shape}-{dof}-{rate}", Body(SHAPES[shape]())
    stage = Stage(SETUP, [body], "tumble" if dof == 6 else "glide", seed=0)
    write_recording(folder, SETUP, {shape: body}, stage.poses(0)[None], quality=LIVE)
    tifffile.imwrite(
        folder / "frames.tif", np.array([stage.capture(n / rate, on) for n in range(PAIRS) for on in (True, False)])
    )
    return folder, np.array([stage.poses(n / rate)[0] for n in range(PAIRS)])


def _in_typical_room(recording: CameraRecording, target: Target, settings: Settings) -> Tracker:
    return Tracker(recording.scene, [target], recording.shape, settings, recording.corrections())


def _in_learned_room(recording: CameraRecording, target: Target, settings: Settings) -> Tracker:
    """The room is learned from 64 poses of the whole lap."""
    stage = Stage(SETUP, [Body(SHAPES["fish"]())], "tumble" if settings.dof == 6 else "glide", seed=1)
    times = np.arange(64) * LAP_SECONDS / 64
    walk = [Pair(stage.capture(seconds, True), stage.capture(seconds, False)) for seconds in times]
    _in_typical_room(recording, target, settings).track(walk[0])  # loading the kernels is no part of it
    parts = recording.scene, [target], recording.shape, settings, recording.corrections()
    started = time.perf_counter()
    working = time.process_time()
    tracker = Tracker(*parts, learn_from=walk)
    seconds = time.perf_counter() - started
    work = time.process_time() - working
    print(f"Learning from 64 poses at {settings.dof} DoF: {seconds:.1f} s, and {work:.1f} s of CPU time", flush=True)
    return tracker


class _Scipy(Tracker):
    """Eq. 1 on the half-size image, warm-started, with SciPy's solver and its differences on our renderer."""

    def __init__(self, recording: CameraRecording, target: Target, settings: Settings) -> None:
        self.objects = 1
        self.settings = settings
        self._renderer = CpuRenderer([target], SETUP.scene.laser_spot, POINTS)
        self._background = recording.corrections().background
        self._parameters = np.append(SETUP.scene.volume.centre, np.zeros(5))

    def track(self, pair: Frame, time: float | None = None) -> list[Estimate]:
        assert isinstance(pair, Pair)
        assert self._background
        dof = self.settings.dof
        data = downsample(pair.difference() - self._background.difference, 2).ravel()
        # Counting from far off makes SciPy's relative steps large enough for single precision.
        offset = np.array([2, 2, 2, 200, 200, 200])[:dof]

        def residual(free: Array) -> Array:
            image = self._renderer.image(0, np.append(free - offset, np.zeros(8 - dof)))
            return data - image * (data @ image) / (image @ image)

        found = least_squares(residual, self._parameters[:dof] + offset, x_scale="jac", diff_step=1e-4, ftol=1e-6)
        np.linalg.pinv(found.jac.T @ found.jac)  # its covariance. With no prior, it can be singular.
        self._parameters[:dof] = found.x - offset
        return [Estimate(status=Status.OK, pose=self._parameters[:6].copy())]


class _Clock:
    """The last sink: it notes when each frame is done."""

    def __init__(self) -> None:
        self.times = [time.perf_counter()]
        self.results = list[Result]()

    def add(self, result: Result) -> None:
        self.results.append(Result(result.frame, result.rows, lambda: None))
        self.times.append(time.perf_counter())


def _row(
    root: Path, name: str, shape: str, rate: int, settings: Settings, make: Callable[..., Tracker] = _in_typical_room
) -> list[object]:
    folder, truth = film(root, shape, settings.dof, rate)
    is_slow = settings.independent or settings.method == "paper" or make is _Scipy
    with CameraRecording(folder / "scene.toml") as recording, (root / "poses.csv").open("w") as file:
        tracker = make(recording, Target.from_mesh(SHAPES[shape]()), settings)
        tracker.track(recording.frame(0))
        render_ms = full_render_ms()  # beside each row, since a shared machine's speed drifts
        source = islice(recorded(recording, {}, 1, rate, first=1), SLOW_PAIRS if is_slow else None)
        clock = _Clock()
        track_all(source, tracker, [PoseTable(file), clock])
    times = 1000 * np.diff(clock.times)
    poses = np.array([[result.rows[0].get(axis, np.nan) for axis in AXES] for result in clock.results])
    errors = poses - truth[1 : 1 + len(poses)]
    shift, turn = np.sqrt(np.square(errors).reshape(-1, 2, 3).sum(axis=2).mean(axis=0))
    paper_ms = 21 * (render_ms + full_render_ms()) / 2
    figures = [np.median(times), times.mean(), paper_ms / times.mean(), 1000 * shift]
    return [name, settings.dof, rate, *figures, turn if settings.dof == 6 else "–"]


def _rows(root: Path) -> Iterator[list[object]]:
    for dof in (3, 6):
        for backend in backends():
            settings = Settings(dof=dof, backend=backend)
            yield _row(root, f"Learned room, {backend}", "fish", 200, settings, _in_learned_room)
            yield _row(root, f"Typical room, {backend}", "fish", 200, settings)
        yield _row(root, "`--method paper`", "fish", 200, Settings(dof=dof, method="paper", backend="cpu"))
        yield _row(root, "SciPy's `least_squares`", "fish", 200, Settings(dof=dof), _Scipy)
    yield _row(root, "Typical room, slower camera", "fish", 25, Settings(dof=6, backend="cpu"))
    for dof in (3, 6):
        settings = Settings(dof=dof, independent=True, backend="cpu")
        yield _row(root, "Typical room, cold start", "fish", 25, settings)
    for dof in (3, 6):
        yield _row(root, "Typical room, self-shading robot", "robot", 200, Settings(dof=dof, backend="cpu"))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        root = Path(scratch)
        header = ["Method", "DoF", "Pairs/s filmed", "Median ms", "Mean ms", "21 renders / mean", "RMS mm", "RMS °"]
        table("A tracked frame, from file to file", header, _rows(root))

        folder = root / "one"
        write_recording(
            folder, SETUP, {"fish": Body(SHAPES["fish"]())}, np.array([[[-0.2, 0.6, 0, 0, 0, 0]]]), quality=LIVE
        )
        command = [
            *MANAGE,
            "track",
            str(folder),
            "--object",
            str(folder / "fish.stl"),
            "--out",
            str(root / "poses.csv"),
        ]
        seconds = median_ms(lambda: subprocess.run(command, check=True, capture_output=True), seconds=8) / 1000
        print(f"\n`track` on one pair, with 100 background pairs, from start to exit: {seconds:.2f} s")
