"""Ideal rooms, drawn at random: cluttered, but with a matte wall, no corner and no operator. All is simulated."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.walks import POSES, QUALITY, Case, Walk, kept, main, mesh_of
from tracking.engine.arrays import Array
from tracking.simulation.drawn_rooms import drawn_setup, drawn_walk, with_spots_around
from tracking.simulation.transport import Body, LightTransport

FIRST_HELD_OUT = 111  # rooms with lower seeds have had a part in choosing the priors

CASES = {
    "paper": Case("Position: `--method paper`", method="paper", learns=False),
    "one-pass": Case("Position: `--no-learn-room`", learns=False),
    "learned": Case("Position"),
    "live": Case("Position: `--live`, second half", live=True),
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


def walk_of(seed: int, case: Case, cache: Path) -> Walk:
    setup = drawn_setup(seed)
    scene = with_spots_around(setup.scene, case.spots)
    poses = drawn_walk(scene.volume, POSES, seed, case.dof == 6)

    def trace(spot: int) -> Array:
        transport = LightTransport(scene.of_spot(spot), setup.room, [Body(mesh_of(seed))], QUALITY)
        return np.array([transport.irradiance(None), *map(transport.irradiance, poses[:, None])])

    spots = [kept(cache / f"room-{seed}-{case.dof}-{spot}.npy", partial(trace, spot)) for spot in range(case.spots)]
    return Walk(replace(setup, scene=scene), poses, np.array(spots))


if __name__ == "__main__":
    main(__doc__, CASES, walk_of, FIRST_HELD_OUT, count=5)
