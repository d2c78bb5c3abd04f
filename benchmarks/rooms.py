"""Learning the room, in cluttered rooms that are drawn at random. All frames are simulated."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimates import poses_and_sigmas
from benchmarks.report import table
from tracking.engine import Average, Corrections, Mesh, Pair, References, Round, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import pose_difference
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.drawn_rooms import drawn_setup, drawn_walk, with_spots_around
from tracking.simulation.shapes import car, fish, kite
from tracking.simulation.transport import Body, LightTransport, Quality

POSES, REPEATS, BACKGROUND_PAIRS = 64, 2, 60
QUALITY = Quality((11, 13), 1400, 12)
FIRST_HELD_OUT = 111  # rooms with lower seeds have had a part in choosing the priors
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
    known: bool = True
    spots: int = 1
    exposures: int = 1  # pairs that are averaged for each spot's image
    in_order: bool = True  # or else the path is no help in learning
    power: float = 1.0  # the laser's, over that in the background


CASES = {
    "paper": Case("Position: `--method paper`", method="paper", learns=False),
    "one-pass": Case("Position: `--no-learn-room`", learns=False),
    "learned": Case("Position"),
    "no-background": Case("Position, no background", background="plane"),
    "references": Case("Position, 7 references", references=7),
    "weaker": Case("Position, a laser 10% weaker than in the background", power=0.9),
    "survey": Case("Position, 5 mm of survey error", survey_error=0.005),
    "unknown-one-pass": Case("Unknown object: `--no-learn-room`", learns=False, known=False),
    "unknown": Case("Unknown object", known=False),
    "turning-one-pass": Case("With rotation: `--no-learn-room`", dof=6, learns=False),
    "turning": Case("With rotation", dof=6),
    "shuffled": Case("With rotation, poses in no order", dof=6, in_order=False),
    "long": Case("With rotation, one spot for three pairs", dof=6, exposures=3),
    "spots-one-pass": Case("With rotation, three spots: `--no-learn-room`", dof=6, learns=False, spots=3),
    "spots": Case("With rotation, three spots", dof=6, spots=3),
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


def traced(seed: int, dof: int, spot: int, cache: Path | None) -> Array:
    """The light in the empty room, and then at each pose, in counts."""
    setup, file = drawn_setup(seed), cache / f"room-{seed}-{dof}-{spot}.npy" if cache else None
    scene = with_spots_around(setup.scene, spot + 1).of_spot(spot)
    transport = LightTransport(scene, setup.room, [Body(mesh_of(seed))], QUALITY)
    if file and file.exists():
        lights = np.load(file)
    else:
        poses = drawn_walk(scene.volume, POSES, seed, dof == 6)
        lights = np.array([transport.irradiance(None), *(transport.irradiance(own[None]) for own in poses)])
        if file:
            np.save(file, lights)
    return np.array([setup.laser * transport.image(own, setup.camera.shape, np.float32) for own in lights])


def filmed(seed: int, case: Case, lights: Array) -> tuple[list[list[Pair | Round]], Corrections]:
    """The frames at each pose, and the background, from each spot's `traced` light."""
    camera = VirtualCamera(drawn_setup(seed).camera, seed, quick=True)

    def pair(light: Array) -> Pair:
        pairs = [(camera.expose(light), camera.expose(None)) for _ in range(case.exposures)]
        return Pair(*(np.array(pairs).mean(axis=0, dtype=np.float32) if case.exposures > 1 else np.array(pairs[0])))

    def frames(index: int, count: int) -> list[Pair | Round]:
        power = case.power if index else 1
        rounds = [Round(tuple(pair(power * own[index]) for own in lights)) for _ in range(count)]
        return [own if len(lights) > 1 else cast(Pair, own.pairs[0]) for own in rounds]

    background = Average.of(frames(0, BACKGROUND_PAIRS))
    return [frames(1 + index, REPEATS) for index in range(POSES)], Corrections(background)


def track(seed: int, case: Case, pairs: list[list[Pair | Round]], corrections: Corrections) -> Outcome:
    """The first frame at each pose is scored. References are not."""
    setup, random, references = drawn_setup(seed), np.random.default_rng(seed), None
    scene, poses = (
        with_spots_around(setup.scene, case.spots),
        drawn_walk(setup.scene.volume, POSES, seed, case.dof == 6),
    )
    known = np.linspace(0, POSES, case.references, endpoint=False).astype(int)
    scored = np.setdiff1d(range(POSES), known)
    if case.references:
        measured = poses[known, None] + random.normal(0, [REFERENCE_ERROR] * 3 + [0] * 3, (len(known), 1, 6))
        references = References(measured, [Average.of(pairs[index]) for index in known], corrections)
    off = random.normal(0, case.survey_error * np.array([1, 0, 1]), (5, 3))
    scene = replace(scene, laser_spot=scene.laser_spot + off[0], view=scene.view + off[1:])
    scene, targets = (
        replace(scene, survey_error=case.survey_error),
        [Target.from_mesh(mesh_of(seed)) if case.known else Target.unknown()],
    )
    settings = Settings(method=case.method, dof=case.dof, background=case.background)
    order = scored if case.in_order else random.permutation(scored)
    frames, started = [pair for index in order for pair in pairs[index]], time.process_time()
    parts = scene, targets, setup.camera.shape, settings, corrections, references
    tracker = Tracker(*parts, learn_from=frames if case.learns else None)
    seconds = time.process_time() - started

    estimates = [tracker.track(pairs[index][0])[0] for index in scored]
    found = poses_and_sigmas(estimates)
    errors, sigmas = pose_difference(found[:, 0], poses[scored]), found[:, 1, :3]
    position, angle = np.sqrt(np.nanmean((errors.reshape(-1, 2, 3) ** 2).sum(axis=2), axis=0))
    ok, covered = np.mean([own.status == "ok" for own in estimates]), (abs(errors[:, :3]) <= 3 * sigmas).all(axis=1)
    sigma = np.nanmedian(np.linalg.norm(sigmas, axis=1)) if np.isfinite(sigmas).any() else np.nan
    return Outcome(*map(float, (100 * position, angle, ok, covered.mean(), 100 * sigma, seconds)))


def _row(case: Case, outcomes: list[Outcome]) -> Iterator[str]:
    position, angle, ok, covered, sigma, seconds = np.array(outcomes).T
    yield case.name
    for pick in (np.median, np.max):
        yield f"{pick(position):.1f}" + (f", {pick(angle):.1f}°" if case.dof == 6 else "")
    if np.isnan(sigma).all():  # the paper's method states none
        yield from ("–", f"{ok.mean():.0%}", "–", "–")
    else:
        yield from (f"{np.median(sigma):.1f}", f"{ok.mean():.0%}", f"{covered.mean():.0%}", f"{covered.min():.0%}")
    yield f"{np.median(seconds):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=5, help="how many; each takes about four minutes")
    parser.add_argument("--first", type=int, default=FIRST_HELD_OUT, help="the first seed. To choose priors, use 0.")
    parser.add_argument("--case", choices=CASES, action="append", help="by default all")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the traced light")
    options = parser.parse_args()
    outcomes: dict[Case, list[Outcome]] = {CASES[name]: [] for name in options.case or CASES}
    with threadpool_limits(1):
        for seed in range(options.first, options.first + options.rooms):
            wanted = {(case.dof, spot) for case in outcomes for spot in range(case.spots)}
            lights = {own: traced(seed, *own, options.cache) for own in wanted}
            for case, own in outcomes.items():
                film = filmed(seed, case, np.array([lights[case.dof, spot] for spot in range(case.spots)]))
                own.append(track(seed, case, *film))
                print(f"Room {seed}, {case.name}: {np.round(own[-1], 2)}", flush=True)
    columns = ["Case", "Median room", "Worst room", "σ", "`ok`", "Within 3σ", "In the worst room", "CPU s to learn"]
    table("RMS error in cm", columns, (list(_row(*own)) for own in outcomes.items()))


if __name__ == "__main__":
    main()
