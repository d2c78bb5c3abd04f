"""The accuracy of time-resolved tracking, on the project's own simulated single-photon sensor.

Seed 0 was in view while the allowances for misfit were chosen. The default seeds were not.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tracking.engine import Corrections, Settings, Status, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import pose_difference
from tracking.pipeline.simulated import scattered_poses
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.transport import Body

POSES, REFERENCES, ANGLE, RAYS = 12, 16, 25.0, 64
SURVEY_ERROR = 0.001  # metres, on each axis of a reference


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


def tracked(case: Case, seed: int) -> Iterator[tuple[bool, Array, Array]]:
    """For each pose, from a cold start: whether it is ok, its error and its sigma."""
    model, mesh = SpadModel().with_errors() if case.zone_errors else SpadModel(), SHAPES[case.shape]()
    scene = spad_scene(case.side, case.confocal, case.by_wall, model)
    spad = VirtualSpad(scene, [Body(mesh)], model, case.retroreflective, seed, rays=RAYS)
    poses, references = scattered_poses(scene.volume, POSES, 2 * seed, ANGLE * case.turns), None
    if case.referenced:
        references = spad.references(scattered_poses(scene.volume, REFERENCES, 2 * seed + 1))
        references.poses[..., :3] += np.random.default_rng(seed).normal(0, SURVEY_ERROR, (REFERENCES, 1, 3))
    settings = Settings(dof=6 if case.turns else 3, independent=True, retroreflective=case.retroreflective)
    target = Target.from_mesh(mesh) if case.known else Target.unknown()
    tracker = Tracker(
        scene, [target], spad.shape, settings, Corrections() if case.by_wall else spad.corrections(), references
    )
    for pose in poses:
        [found] = tracker.track(spad.capture(pose))
        if found.pose is None or found.sigma is None:
            yield False, np.full(6, np.inf), np.zeros(6)
        else:
            yield found.status == Status.OK, pose_difference(found.pose, pose[0]), found.sigma


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--only", default="", help="words in the names of the cases to run")
    options = parser.parse_args()
    print("| Case | Median cm | Worst cm | Median ° | `ok` | Within 3σ | σ / error |\n|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if options.only in name:
            with threadpool_limits(1):
                found = [own for seed in options.seeds for own in tracked(case, seed)]
            ok, errors, sigmas = map(np.array, zip(*found, strict=True))
            shifts, turns = 100 * np.linalg.norm(errors[:, :3], axis=1), np.linalg.norm(errors[:, 3:], axis=1)
            covered = (abs(errors) <= 3 * sigmas + 1e-9)[:, :3].all(axis=1)
            ratio = 100 * np.median(np.linalg.norm(sigmas[:, :3], axis=1)) / np.median(shifts)
            turn = f"{np.median(turns):.1f}" if case.turns else ""
            figures = f"{np.median(shifts):.2f} | {shifts.max():.2f} | {turn} | {ok.mean():.0%} | {covered.mean():.0%}"
            print(f"| {name} | {figures} | {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()
