"""Learning the room, in cluttered rooms that are drawn at random. All frames are simulated."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import table
from tracking.engine import Average, Corrections, Mesh, Pair, References, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import pose_difference
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.drawn_rooms import drawn_setup, drawn_walk
from tracking.simulation.shapes import car, fish, kite
from tracking.simulation.transport import Body, LightTransport, Quality

POSES, REPEATS, BACKGROUND_PAIRS = 64, 2, 60
QUALITY = Quality((11, 13), 1400, 12)
FIRST_HELD_OUT = 100  # the priors were chosen on seeds under 30
REFERENCE_ERROR = 0.001


@dataclass(frozen=True)
class Case:
    name: str
    dof: int = 3
    method: str = "default"
    learns: bool = True
    background: str = "measured"
    references: int = 0
    survey_error: float = 0.0


CASES = {
    "paper": Case("Position: `--method paper`", method="paper", learns=False),
    "one-pass": Case("Position: `--no-learn-room`", learns=False),
    "learned": Case("Position"),
    "no-background": Case("Position, no background", background="plane"),
    "references": Case("Position, 7 references", references=7),
    "survey": Case("Position, 5 mm of survey error", survey_error=0.005),
    "turning-one-pass": Case("With rotation: `--no-learn-room`", dof=6, learns=False),
    "turning": Case("With rotation", dof=6),
}


class Outcome(NamedTuple):
    position: float  # RMS, in cm
    angle: float
    ok: float
    covered: float  # the share of poses within 3σ on each of x, y and z
    sigma: float  # the median, in cm
    seconds: float  # of CPU time, before the first frame is tracked


def mesh_of(seed: int) -> Mesh:
    return (fish, kite, car)[seed % 3]()


def filmed(seed: int, dof: int, cache: Path | None) -> tuple[Array, list[list[Pair]], Corrections]:
    """The true poses, the pairs at each, and the background."""
    setup, file = drawn_setup(seed), cache / f"room-{seed}-{dof}.npy" if cache else None
    poses, camera = drawn_walk(setup.scene.volume, POSES, seed, dof == 6), VirtualCamera(setup.camera, seed, quick=True)
    transport = LightTransport(setup.scene, setup.room, [Body(mesh_of(seed))], QUALITY)
    if file and file.exists():
        lights = np.load(file)
    else:
        lights = np.array([transport.irradiance(None), *(transport.irradiance(own[None]) for own in poses)])
        if file:
            np.save(file, lights)

    def pairs(light: Array, count: int) -> list[Pair]:
        image = setup.laser * transport.image(light, setup.camera.shape)
        return [Pair(camera.expose(image), camera.expose(None)) for _ in range(count)]

    background = Average.of(pairs(lights[0], BACKGROUND_PAIRS))
    return poses, [pairs(own, REPEATS) for own in lights[1:]], Corrections(background)


def track(seed: int, case: Case, poses: Array, pairs: list[list[Pair]], corrections: Corrections) -> Outcome:
    """The first pair at each pose is scored. References are not."""
    scene, random, references = drawn_setup(seed).scene, np.random.default_rng(seed), None
    known = np.linspace(0, POSES, case.references, endpoint=False).astype(int)
    scored = np.setdiff1d(range(POSES), known)
    if case.references:
        measured = poses[known, None] + random.normal(0, [REFERENCE_ERROR] * 3 + [0] * 3, (len(known), 1, 6))
        references = References(measured, [Average.of(pairs[index]) for index in known], corrections)
    off = random.normal(0, case.survey_error * np.array([1, 0, 1]), (5, 3))
    scene = replace(scene, laser_spot=scene.laser_spot + off[0], view=scene.view + off[1:])
    scene, targets = replace(scene, survey_error=case.survey_error), [Target.from_mesh(mesh_of(seed))]
    settings = Settings(method=case.method, dof=case.dof, background=case.background)
    frames, started = [pair for index in scored for pair in pairs[index]], time.process_time()
    parts = scene, targets, frames[0].on.shape, settings, corrections, references
    tracker = Tracker(*parts, learn_from=frames if case.learns else None)
    seconds = time.process_time() - started

    estimates = [tracker.track(pairs[index][0])[0] for index in scored]
    found = np.array([np.full((2, 6), np.nan) if own.pose is None else [own.pose, own.sigma] for own in estimates])
    errors, sigmas = pose_difference(found[:, 0], poses[scored]), found[:, 1, :3]
    position, angle = np.sqrt(np.nanmean((errors.reshape(-1, 2, 3) ** 2).sum(axis=2), axis=0))
    ok, covered = np.mean([own.status == "ok" for own in estimates]), (abs(errors[:, :3]) <= 3 * sigmas).all(axis=1)
    sigma = np.nanmedian(np.linalg.norm(sigmas, axis=1))
    return Outcome(*map(float, (100 * position, angle, ok, covered.mean(), 100 * sigma, seconds)))


def _row(case: Case, outcomes: list[Outcome]) -> Iterator[str]:
    position, angle, ok, covered, sigma, seconds = np.array(outcomes).T
    yield case.name
    for pick in (np.median, np.max):
        yield f"{pick(position):.1f}" + (f", {pick(angle):.1f}°" if case.dof == 6 else "")
    yield from (f"{np.median(sigma):.1f}", f"{ok.mean():.0%}", f"{covered.mean():.0%}", f"{covered.min():.0%}")
    yield f"{np.median(seconds):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=7, help="how many; each takes about two minutes")
    parser.add_argument("--first", type=int, default=FIRST_HELD_OUT, help="the first seed. To choose priors, use 0.")
    parser.add_argument("--case", choices=CASES, action="append", help="by default all")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the traced light")
    options = parser.parse_args()
    outcomes: dict[Case, list[Outcome]] = {CASES[name]: [] for name in options.case or CASES}
    with threadpool_limits(1):
        for seed in range(options.first, options.first + options.rooms):
            films = {dof: filmed(seed, dof, options.cache) for dof in {case.dof for case in outcomes}}
            for case, own in outcomes.items():
                own.append(track(seed, case, *films[case.dof]))
                print(f"Room {seed}, {case.name}: {np.round(own[-1], 2)}", flush=True)
    columns = ["Case", "Median room", "Worst room", "σ", "`ok`", "Within 3σ", "In the worst room", "CPU s to learn"]
    table("RMS error in cm", columns, (list(_row(*own)) for own in outcomes.items()))


if __name__ == "__main__":
    main()
