"""The accuracy and the error bars of time-resolved tracking, on the project's own simulated single-photon sensor.

The first table has one exactly described instrument, and the second has drawn ones. Seed 0 of the first, and seeds
below 100 of the second, were in view while the noise model was chosen. The default seeds were not.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tracking.engine import Box, Corrections, HistogramScene, Settings, Status, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh
from tracking.engine.pose import pose_difference
from tracking.pipeline.simulated import scattered_poses
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.transport import Body

POSES, REFERENCES, ANGLE, RAYS = 12, 16, 25.0, 64
SURVEY_ERROR = 0.001  # metres, on each axis of a reference
SIDES = (4, 8, 13, 24)  # zones along each side of a drawn set-up
DRAWN_POSES = 5

Result = tuple[bool, Array, Array]  # whether a pose is ok, its error and its sigma


class Case(NamedTuple):
    shape: str = "fish"
    side: int = 4
    confocal: bool = True
    turns: bool = False
    retroreflective: bool = False
    by_wall: bool = False  # timed by the wall's own return, and with no background
    zone_errors: bool = False
    referenced: bool = False
    known: bool = True


CASES = {
    "Matte": Case(),
    "One lit point": Case(confocal=False),
    "With rotation": Case(turns=True),
    "Self-shading, with rotation": Case("robot", turns=True),
    "Retroreflective": Case(retroreflective=True),
    "Timed by the wall, no background": Case(by_wall=True),
    "Zone errors": Case(zone_errors=True),
    "Zone errors, references": Case(zone_errors=True, referenced=True),
    "Unknown solid": Case("robot", known=False),
    "Unknown solid, references": Case("robot", known=False, referenced=True),
    "One zone, unknown plate, references": Case(side=1, known=False, referenced=True, retroreflective=True),
}


def tracked(case: Case, seed: int) -> Iterator[Result]:
    model = SpadModel().with_errors() if case.zone_errors else SpadModel()
    mesh = SHAPES[case.shape]()
    scene = spad_scene(case.side, case.confocal, case.by_wall, model)
    spad = VirtualSpad(scene, [Body(mesh)], model, case.retroreflective, seed, rays=RAYS)
    references = None
    if case.referenced:
        references = spad.references(scattered_poses(scene.volume, REFERENCES, 2 * seed + 1))
        references.poses[..., :3] += np.random.default_rng(seed).normal(0, SURVEY_ERROR, (REFERENCES, 1, 3))
    settings = Settings(dof=6 if case.turns else 3, independent=True, retroreflective=case.retroreflective)
    target = target_of(case.shape) if case.known else Target.unknown()
    corrections = Corrections() if case.by_wall else spad.corrections()
    tracker = Tracker(scene, [target], spad.shape, settings, corrections, references)
    return results(tracker, spad, scattered_poses(scene.volume, POSES, 2 * seed, ANGLE * case.turns))


def results(tracker: Tracker, spad: VirtualSpad, poses: Array) -> Iterator[Result]:
    """Each from a cold start."""
    for pose in poses:
        [found] = tracker.track(spad.capture(pose))
        if found.pose is None or found.sigma is None:
            yield False, np.full(6, np.inf), np.zeros(6)
        else:
            yield found.status == Status.OK, pose_difference(found.pose, pose[0]), found.sigma


@cache
def target_of(shape: str) -> Target:
    return Target.from_mesh(SHAPES[shape]())


def kind_of(seed: int) -> tuple[int, bool]:
    """The zones along each side, and whether the object is retroreflective. Every eight seeds hold each kind."""
    return SIDES[seed // 2 % len(SIDES)], bool(seed % 2)


def drawn(seed: int) -> tuple[VirtualSpad, HistogramScene, str]:
    """An instrument, the slightly wrong scene that its user writes down, and the object's name."""
    random = np.random.default_rng([seed, 2])
    side, retroreflective = kind_of(seed)
    jitter = random.uniform(1e-10, 3.5e-10)
    bin_width = jitter * random.uniform(0.2, 0.6)
    model = SpadModel(
        bins=int(1.35e-8 / bin_width),
        laser=10 ** random.uniform(5, 6.3) / (10 if retroreflective else 1),
        ambient=10 ** random.uniform(0.5, 2),
        jitter=jitter,
        diffusion=jitter * random.uniform(0.1, 0.5),
        gain_error=random.uniform(0, 0.06),
        delay_error=random.uniform(0, 1.5e-11),
        place_error=random.uniform(0, 0.003),
    )
    x, z = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    across = np.column_stack([x.ravel(), np.zeros(side**2), z.ravel()])
    points = across * random.uniform(0.2, 0.45, 3)
    centre = random.uniform([-0.15, 0.6, -0.1], [0.15, 0.95, 0.1])
    reach = np.array([0.3, 0.2, 0.2])
    volume = Box(centre - reach, centre + reach)
    # Beaded sheeting sends its light back to the lit point, so it is used with confocal zones alone.
    lit = None if retroreflective or random.random() < 0.5 else random.uniform(-0.4, 0.4, 3) * [1, 0, 1]
    true = HistogramScene(points, bin_width, 0.0, volume, lit)
    shape = str(random.choice(list(SHAPES)))
    body = Body(Mesh(SHAPES[shape]().triangles * random.normal(1, 0.005)))
    spad = VirtualSpad(true, [body], model, retroreflective, seed, rays=RAYS)
    vignetting = random.uniform(0, 0.15) * (across**2).sum(axis=1) / 2
    spad.gains *= 1 - vignetting + across @ random.normal(0, 0.03, 3)

    stated = replace(model, jitter=jitter * random.normal(1, 0.05), diffusion=model.diffusion * random.normal(1, 0.15))
    times = np.linspace(-2, 4, 61) * (jitter + model.diffusion)
    misplaced = points @ random.normal(0, 0.003, (3, 3)) + random.normal(0, 0.001, 3)
    scene = replace(
        true,
        wall_points=points + misplaced * [1, 0, 1],
        laser_points=None if lit is None else lit + random.normal(0, 0.001, 3) * [1, 0, 1],
        bin_width=bin_width * random.normal(1, 0.002),
        time_offset=random.normal(0, 8e-12) + across @ random.normal(0, 3e-12, 3),
        pulse=np.column_stack([times, stated.pulse(times)]),
    )
    return spad, scene, shape


def tracked_drawn(seed: int) -> list[Result]:
    spad, scene, shape = drawn(seed)
    settings = Settings(independent=True, retroreflective=kind_of(seed)[1])
    tracker = Tracker(scene, [target_of(shape)], spad.shape, settings, spad.corrections(30))
    return list(results(tracker, spad, scattered_poses(scene.volume, DRAWN_POSES, seed)))


def error_bars(runs: list[list[Result]]) -> str:
    """Of the ok poses. The shift is a set-up's mean error, and the scatter is the rest, so their squares add up."""
    kept = [np.array([(error[:3], sigma[:3]) for ok, error, sigma in run if ok]).reshape(-1, 2, 3) for run in runs]
    errors, sigmas = 1000 * np.concatenate(kept).transpose(1, 0, 2)
    shifts = 1000 * np.array([run[:, 0].mean(axis=0) for run in kept for _ in run])
    rms, shift, scatter = (np.sqrt((part**2).sum(axis=1).mean()) for part in (errors, shifts, errors - shifts))
    sigma = np.median(np.linalg.norm(sigmas, axis=1))
    covered = (abs(errors) <= 3 * sigmas).all(axis=1).mean()
    counts = f"{len(runs)} | {len(errors)} of {sum(map(len, runs))}"
    return f"{counts} | {rms:.1f} | {shift:.1f} | {scatter:.1f} | {sigma:.1f} | {covered:.0%} | {sigma / rms:.1f}"


def print_drawn(runs: dict[int, list[Result]]) -> None:
    print("| Zones | Object | Set-ups | `ok` | RMS mm | Shift mm | Scatter mm | σ mm | Within 3σ | σ / RMS |")
    print("|---" * 10 + "|")
    for retroreflective, name in enumerate(("Matte", "Retroreflective")):
        for sides in (*([side] for side in SIDES), SIDES):
            kinds = [(side, retroreflective) for side in sides]
            if chosen := [run for seed, run in runs.items() if kind_of(seed) in kinds]:
                print(f"| {sides[0] ** 2 if len(sides) == 1 else 'All'} | {name} | {error_bars(chosen)} |")


def print_cases(seeds: list[int], only: str) -> None:
    print("| Case | Median cm | Worst cm | Median ° | `ok` | Within 3σ | σ / error |\n|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if only in name:
            found = [result for seed in seeds for result in tracked(case, seed)]
            ok, errors, sigmas = map(np.array, zip(*found, strict=True))
            shifts = 100 * np.linalg.norm(errors[:, :3], axis=1)
            covered = (abs(errors) <= 3 * sigmas + 1e-9)[:, :3].all(axis=1)
            ratio = 100 * np.median(np.linalg.norm(sigmas[:, :3], axis=1)) / np.median(shifts)
            turn = f"{np.median(np.linalg.norm(errors[:, 3:], axis=1)):.1f}" if case.turns else ""
            figures = f"{np.median(shifts):.2f} | {shifts.max():.2f} | {turn} | {ok.mean():.0%} | {covered.mean():.0%}"
            print(f"| {name} | {figures} | {ratio:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=["cases", "drawn"], help="only this one")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2], help="of the cases")
    parser.add_argument("--only", default="", help="words in the names of the cases to run")
    parser.add_argument("--drawn", type=int, nargs=2, default=[104, 144], metavar=("FIRST", "STOP"), help="their seeds")
    options = parser.parse_args()
    with threadpool_limits(1):
        if options.table != "drawn":
            print_cases(options.seeds, options.only)
        if options.table != "cases" and not options.only:
            print()
            print_drawn({seed: tracked_drawn(seed) for seed in range(*options.drawn)})


if __name__ == "__main__":
    main()
