"""A tracked frame, from a file of raw 320 × 256 frames to a pose with its uncertainty."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import tifffile
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from benchmarks.lab import MANAGE
from benchmarks.report import median_ms, table
from tracking.engine import Pair, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.images import downsample
from tracking.formats.recordings.camera import CameraRecording
from tracking.pipeline.simulated import write_recording
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.stage import LAP_SECONDS, Stage
from tracking.simulation.transport import LIVE, Body

from .render import POINTS, backends, full_render_ms

SETUP, PAIRS = SETUPS["office"], 400
Method = Callable[[Pair], Array | None]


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


def _ours(recording: CameraRecording, target: Target, settings: Settings) -> Method:
    return _method_of(Tracker(recording.scene, [target], recording.shape, settings, recording.corrections()))


def _method_of(tracker: Tracker) -> Method:
    def track(pair: Pair) -> Array | None:
        [estimate] = tracker.track(pair)
        _ = estimate.sigma  # its time counts
        return estimate.pose

    return track


def _in_learned_room(recording: CameraRecording, target: Target, settings: Settings) -> Method:
    """The room is learned from 64 poses of the whole lap."""
    stage = Stage(SETUP, [Body(SHAPES["fish"]())], "tumble" if settings.dof == 6 else "glide", seed=1)
    walk = [Pair(stage.capture(own, True), stage.capture(own, False)) for own in np.arange(64) * LAP_SECONDS / 64]
    parts = recording.scene, [target], recording.shape, settings, recording.corrections()
    started, working = time.perf_counter(), time.process_time()
    tracker = Tracker(*parts, learn_from=walk)
    seconds, work = time.perf_counter() - started, time.process_time() - working
    print(f"Learning from 64 poses at {settings.dof} DoF: {seconds:.1f} s, and {work:.1f} s of CPU time", flush=True)
    return _method_of(tracker)


def _scipy(recording: CameraRecording, target: Target, settings: Settings) -> Method:
    """Eq. 1 on the half-size image, warm-started, with SciPy's solver and its differences on our renderer."""
    renderer, background = CpuRenderer([target], SETUP.scene.laser_spot, POINTS), recording.corrections().background
    assert background
    parameters = np.append(SETUP.scene.volume.centre, np.zeros(5))

    def track(pair: Pair) -> Array:
        data = downsample(pair.difference() - background.difference, 2).ravel()

        def residual(free: Array) -> Array:
            # Counting from far off makes SciPy's relative steps large enough for single precision.
            image = renderer.image(0, np.append(free - offset, np.zeros(8 - len(free))))
            return data - image * (data @ image) / (image @ image)

        offset = np.array([2, 2, 2, 200, 200, 200])[: settings.dof]
        found = least_squares(residual, parameters[: settings.dof] + offset, x_scale="jac", diff_step=1e-4, ftol=1e-6)
        np.linalg.pinv(found.jac.T @ found.jac)  # its covariance. With no prior, it can be singular.
        parameters[: settings.dof] = found.x - offset
        return parameters[:6].copy()

    return track


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        root = Path(scratch)

        def row(
            name: str, shape: str, rate: int, settings: Settings, make: Callable[..., Method] = _ours
        ) -> list[object]:
            folder, truth = film(root, shape, settings.dof, rate)
            with CameraRecording(folder / "scene.toml") as recording:
                track, times, errors = make(recording, Target.from_mesh(SHAPES[shape]()), settings), [], []
                track(recording.pairs.pair(0))
                render_ms = full_render_ms()  # beside each row, since a shared machine's speed drifts
                for index in range(1, PAIRS, 4 if settings.independent else 1):
                    started = time.perf_counter()
                    pose = track(recording.pairs.pair(index))
                    times.append(1000 * (time.perf_counter() - started))
                    errors.append(np.full(6, np.nan) if pose is None else pose - truth[index])
            shift, turn = np.sqrt(np.square(errors).reshape(-1, 2, 3).sum(axis=2).mean(axis=0))
            median, paper_ms = float(np.median(times)), 21 * (render_ms + full_render_ms()) / 2
            return [
                name,
                settings.dof,
                rate,
                median,
                float(np.mean(times)),
                paper_ms / np.mean(times),
                1000 * shift,
                turn if settings.dof == 6 else "–",
            ]

        def rows() -> Iterator[list[object]]:
            for dof in (3, 6):
                for backend in backends():
                    settings = Settings(dof=dof, backend=backend)
                    yield row(f"Learned room, {backend}", "fish", 200, settings, _in_learned_room)
                    yield row(f"Typical room, {backend}", "fish", 200, settings)
                yield row("`--method paper`", "fish", 200, Settings(dof=dof, method="paper", backend="cpu"))
                yield row("SciPy's `least_squares`", "fish", 200, Settings(dof=dof), _scipy)
            yield row("Typical room, slower camera", "fish", 25, Settings(dof=6, backend="cpu"))
            for dof in (3, 6):
                yield row("Typical room, cold start", "fish", 25, Settings(dof=dof, independent=True, backend="cpu"))
            for dof in (3, 6):
                yield row("Typical room, self-shading robot", "robot", 200, Settings(dof=dof, backend="cpu"))

        header = ["Method", "DoF", "Pairs/s filmed", "Median ms", "Mean ms", "21 renders / mean", "RMS mm", "RMS °"]
        table("A tracked frame, file reading included", header, rows())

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
