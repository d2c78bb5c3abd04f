"""Benches as they are really built, drawn at random: a corner, wall paint and an operator. All is simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.walks import POSES, QUALITY, Case, Walk, kept, main, mesh_of
from tracking.engine.arrays import Array
from tracking.simulation.drawn_benches import drawn_bench, hand_held_walk
from tracking.simulation.transport import Body, LightTransport

FIRST_HELD_OUT = 210  # benches with lower seeds have had a part in choosing the priors

CASES = {
    "known": Case("Position"),
    "live": Case("Position: `--live`, second half", live=True),
    "paper": Case("Position: `--method paper`", method="paper", learns=False),
    "unstated": Case("Position, with no positions for the laser and the camera", device_error=None),
    "unknown": Case("Unknown object", known=False),
    "glossy": Case("Glossy object, not told", coat=0.1),
    "turning": Case("With rotation", dof=6),
    "alone": Case("Position, with no operator", operator=False),
    "corner": Case("Position, with no operator and a matte wall", operator=False, paint=False),
}


def walk_of(seed: int, case: Case, cache: Path) -> Walk:
    setup, operator = drawn_bench(seed)
    room = setup.room if case.paint else replace(setup.room, paint=None)
    poses = hand_held_walk(setup.scene.volume, POSES, seed, case.dof == 6)

    def trace() -> Array:
        count = 1 + case.operator
        transport = LightTransport(setup.scene, room, [Body(mesh_of(seed)), operator.body][:count], QUALITY)
        placed = np.stack([poses, operator.poses(poses)][:count], axis=1)
        return np.array([transport.irradiance(None), *map(transport.irradiance, placed)])

    def trace_coat() -> Array:
        transport = LightTransport(setup.scene, room, [Body(mesh_of(seed), coat=1)], QUALITY)
        return np.array([np.zeros(len(transport.wall_points)), *map(transport.highlights, poses[:, None])])

    name = f"bench-{seed}-{case.dof}-{case.paint:d}"
    irradiance = kept(cache / f"{name}-{case.operator:d}.npy", trace)
    if case.coat:
        irradiance = irradiance + case.coat * kept(cache / f"{name}-coat.npy", trace_coat)
    return Walk(setup, poses, irradiance[None])


if __name__ == "__main__":
    main(__doc__, CASES, walk_of, FIRST_HELD_OUT, count=30)
