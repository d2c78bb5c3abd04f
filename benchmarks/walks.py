"""Filming, tracking and scoring a simulated walk through the volume. `rooms` and `benches` draw the walks."""

import argparse
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimates import poses_and_sigmas
from benchmarks.report import table
from tracking.engine import Average, Corrections, Mesh, Pair, References, Round, Scene, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import pose_difference
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import Setup
from tracking.simulation.shapes import car, fish, kite
from tracking.simulation.transport import Quality, wall_image

POSES = 64
REPEATS = 2  # frames at each pose
BACKGROUND_PAIRS = 60
QUALITY = Quality((11, 13), 1400, 12)
REFERENCE_ERROR = 0.001  # metres, on each axis


@dataclass(frozen=True)
class Case:
    name: str
    dof: int = 3
    method: str = "default"
    learns: bool = True
    background: str = "measured"
    references: int = 0
    survey_error: float = 0.0
    known: bool = True
    spots: int = 1
    exposures: int = 1  # pairs that are averaged for each spot's image
    live: bool = False  # then the errors are those of the second half, but `ok` and 3σ count all frames
    in_order: bool = True  # or else the path is no help in learning
    power: float = 1.0  # the laser's, over that in the background
    # These are for benches.
    paint: bool = True
    operator: bool = True
    coat: float = 0.0  # of the object. The tracker is not told.
    device_error: float | None = 0.02  # metres, on each axis. With None, the scene does not say where they stand.


class Walk(NamedTuple):
    setup: Setup
    poses: Array
    irradiance: Array  # [spot, the empty room and then each pose, wall point]


class Outcome(NamedTuple):
    """Lengths are in cm."""

    position: float  # RMS
    angle: float
    shift: float  # of the whole path: the length of the mean error
    jitter: float  # the standard deviation between frames at one pose
    sigma: float  # the median length of (sx, sy, sz)
    ok: float
    covered: float  # the share of `ok` poses within 3σ on each of x, y and z
    seconds: float  # of CPU time, before the first frame is tracked, or of a whole live run


def mesh_of(seed: int) -> Mesh:
    return (fish, kite, car)[seed % 3]()


def kept(file: Path, trace: Callable[[], Array]) -> Array:
    if not file.exists():
        np.save(file, trace())
    return np.load(file)


def filmed(seed: int, case: Case, walk: Walk) -> tuple[list[list[Pair | Round]], Corrections]:
    """The frames at each pose, and the background."""
    setup = walk.setup
    camera = VirtualCamera(setup.camera, seed, quick=True)

    def pair(light: Array) -> Pair:
        pairs = [(camera.expose(light), camera.expose(None)) for _ in range(case.exposures)]
        return Pair(*(np.array(pairs).mean(axis=0, dtype=np.float32) if case.exposures > 1 else pairs[0]))

    def frames(index: int, count: int) -> list[Pair | Round]:
        power = setup.laser * (case.power if index else 1)
        spots = power * walk.irradiance[:, index]
        lights = [wall_image(spot.reshape(QUALITY.grid), setup.camera.shape, np.float32) for spot in spots]
        rounds = [Round(tuple(map(pair, lights))) for _ in range(count)]
        return [frame if len(lights) > 1 else cast(Pair, frame.pairs[0]) for frame in rounds]

    background = Average.of(frames(0, BACKGROUND_PAIRS))
    return [frames(1 + index, REPEATS) for index in range(POSES)], Corrections(background)


def as_surveyed(scene: Scene, case: Case, random: np.random.Generator) -> Scene:
    off = random.normal(0, case.survey_error * np.array([1, 0, 1]), (5, 3))
    scene = replace(scene, laser_spot=scene.laser_spot + off[0], view=scene.view + off[1:])
    scene = replace(scene, survey_error=case.survey_error)
    if case.device_error is None or scene.laser_position is None or scene.camera_position is None:
        return replace(scene, laser_position=None, camera_position=None)
    laser, camera = random.normal([scene.laser_position, scene.camera_position], case.device_error)
    return replace(scene, laser_position=laser, camera_position=camera)


def track(seed: int, case: Case, walk: Walk) -> Outcome:
    """References are not scored."""
    held, corrections = filmed(seed, case, walk)
    random = np.random.default_rng(seed)
    known = np.linspace(0, POSES, case.references, endpoint=False).astype(int)
    scored = np.setdiff1d(range(POSES), known)
    references = None
    if case.references:
        measured = walk.poses[known, None] + random.normal(0, [REFERENCE_ERROR] * 3 + [0] * 3, (len(known), 1, 6))
        references = References(measured, [Average.of(held[index]) for index in known], corrections)
    scene = as_surveyed(walk.setup.scene, case, random)
    targets = [Target.from_mesh(mesh_of(seed)) if case.known else Target.unknown()]
    settings = Settings(method=case.method, dof=case.dof, background=case.background, learn_room=True, live=case.live)
    order = scored if case.in_order else random.permutation(scored)
    frames = [frame for index in order for frame in held[index]] if case.learns and not case.live else None

    started = time.process_time()
    tracker = Tracker(scene, targets, walk.setup.camera.shape, settings, corrections, references, learn_from=frames)
    seconds = time.process_time() - started
    estimates = [tracker.track(frame)[0] for index in scored for frame in held[index]]
    is_ok = np.array([estimate.status == "ok" for estimate in estimates])
    found = poses_and_sigmas(estimates)
    truth = walk.poses[scored].repeat(REPEATS, axis=0)
    if not case.live:
        return score(found, is_ok, truth, seconds)
    whole = score(found, is_ok, truth, time.process_time() - started)
    late = slice(len(scored) // 2 * REPEATS, None)
    return score(found[late], is_ok[late], truth[late], whole.seconds)._replace(ok=whole.ok, covered=whole.covered)


def score(found: Array, is_ok: Array, truth: Array, seconds: float) -> Outcome:
    """Errors include those of `poor_fit` poses."""
    errors = pose_difference(found[:, 0], truth)
    shifts = 100 * errors[:, :3]
    sigmas = 100 * found[:, 1, :3]
    return Outcome(
        position=_rms(shifts),
        angle=_rms(errors[:, 3:]),
        shift=float(np.linalg.norm(np.nanmean(shifts, axis=0))),
        jitter=_rms(shifts.reshape(-1, REPEATS, 3).std(axis=1, ddof=1)),
        sigma=float(np.nanmedian(np.linalg.norm(sigmas, axis=1))) if np.isfinite(sigmas).any() else np.nan,
        ok=float(is_ok.mean()),
        covered=float((abs(shifts) <= 3 * sigmas).all(axis=1)[is_ok].mean()) if is_ok.any() else 1.0,
        seconds=seconds,
    )


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.nanmean((vectors**2).sum(axis=1))))


COLUMNS = ["Case", "Median", "Worst", "Shift", "Jitter", "σ", "σ / error", "`ok`", "Within 3σ", "At worst", "CPU s"]


def row(case: Case, outcomes: list[Outcome]) -> Iterator[str]:
    position, angle, shift, jitter, sigma, ok, covered, seconds = np.array(outcomes).T
    yield case.name
    for pick in (np.median, np.max):
        yield f"{pick(position):.1f}" + (f", {pick(angle):.1f}°" if case.dof == 6 else "")
    yield f"{np.median(shift):.1f}"
    yield f"{np.median(jitter):.2f}"
    if np.isnan(sigma).all():  # the paper's method states none
        yield from ("–", "–", f"{ok.mean():.0%}", "–", "–")
    else:
        yield f"{np.median(sigma):.1f}"
        yield f"{np.median(sigma / position):.1f}"
        yield f"{ok.mean():.0%}"
        yield f"{np.average(covered, weights=ok + 1e-9):.0%}"
        yield f"{covered.min():.0%}"
    yield f"{np.median(seconds):.1f}"


WalkOf = Callable[[int, Case, Path], Walk]


def _outcomes(walk_of: WalkOf, cases: list[Case], cache: Path, seed: int) -> list[Outcome]:
    outcomes = []
    with threadpool_limits(1):
        for case in cases:
            outcomes.append(track(seed, case, walk_of(seed, case, cache)))
            print(f"{seed}, {case.name}: {np.round(outcomes[-1], 2)}", flush=True)
    return outcomes


def main(about: str | None, cases: Mapping[str, Case], walk_of: WalkOf, first: int, count: int) -> None:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--count", type=int, default=count, help="how many are drawn")
    parser.add_argument("--first", type=int, default=first, help="the first seed. To choose priors, use 0.")
    parser.add_argument("--case", choices=cases, action="append", help="by default all")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the traced light")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    chosen = [cases[name] for name in options.case or cases]
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(options.processes) as pool:
        work = partial(_outcomes, walk_of, chosen, options.cache or Path(scratch))
        by_seed = list(pool.map(work, range(options.first, options.first + options.count)))
    by_case = zip(chosen, zip(*by_seed, strict=True), strict=True)
    table("RMS error in cm", COLUMNS, (list(row(case, list(outcomes))) for case, outcomes in by_case))
