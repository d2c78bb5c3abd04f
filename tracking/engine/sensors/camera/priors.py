"""How large each term of the misfit is in a typical lab. `misfit` says what the terms are."""

from enum import IntEnum
from typing import NamedTuple

from ...fit.sensor import ErrorSource


class Source(IntEnum):
    """Groups of terms. Each group's size is checked against the image, and raised where it falls short."""

    LIGHTS = 0
    ROOM = 1
    SURFACE = 2
    GLOSS = 3
    SHAPE = 4
    ORIGIN = 5  # the image cannot show it, so it widens the uncertainty and stays out of the fit


SOURCES = (
    ErrorSource(is_fleeting=True),
    ErrorSource(8.0, "the room's light differs from what its background allows", is_misfit=True),
    ErrorSource(12.0, "the image has structure that the object cannot make", is_misfit=True),
    ErrorSource(500.0, "the object is far glossier than its model", second_start=40.0),  # gloss passes for depth
    ErrorSource(15.0, "the object's shape differs from its model", is_misfit=True),
)


class Prior(NamedTuple):
    source: Source
    mean: float
    spread: float
    fixed_in_room: bool = False  # its coefficients are the same at every pose, so references teach them everywhere


# Mean and spread with a typical box, then with the scene's own. `python -m benchmarks.priors` estimates them by
# maximum likelihood on randomly drawn simulated rooms.
ROOM_TERMS = {
    "box": ((-0.37, 0.12), (-0.57, 0.12)),
    "sides": ((0.23, 0.24), (0.39, 0.05)),
    "wall": ((0.38, 0.0), (0.41, 0.04)),
    "behind": ((0.83, 0.0), (0.74, 0.01)),
    "behind_ahead": ((-0.34, 0.42), (-0.21, 0.26)),
    "behind_above": ((0.05, 0.54), (-0.06, 0.29)),
    "halo": ((0.16, 0.11), (0.0, 0.1)),
    "halo_width": ((0.82, 0.55), (0.7, 0.5)),
    "shadow": ((-0.14, 0.22), (-0.09, 0.18)),
    "shadow_nearer": ((-0.31, 0.44), (-0.17, 0.39)),
    "furniture": ((0.0, 0.38), (0.0, 0.28)),
    "distant": ((0.0, 0.13), (0.0, 0.07)),
}
LEAST_SPREAD = 0.05  # no real room is as regular as the simulated ones

# These are judgements of what a careful lab achieves, as shares of the signal unless they say otherwise.
OTHER_TERMS = {
    "background": Prior(Source.ROOM, 0, 0.3, fixed_in_room=True),  # of its own level, about its plane
    "wall_paint": Prior(Source.SURFACE, 0, 0.002, fixed_in_room=True),
    "gloss": Prior(Source.GLOSS, 0, 0.01),
    "albedo": Prior(Source.SHAPE, 0, 0.005),
    "self_light": Prior(Source.SHAPE, 1, 0.25),  # of what `occlusion` predicts
    "shadow_edges": Prior(Source.SHAPE, 0, 0.15),  # of the light that self-occlusion takes
    "other_objects": Prior(Source.SHAPE, 1, 0.1),  # of the light that they take
    "other_edges": Prior(Source.SHAPE, 0, 0.1),
    "offset": Prior(Source.ORIGIN, 0, 0.15),  # of an unknown object's radius
    "tilt": Prior(Source.SHAPE, 0, 2.0),  # degrees
    "outline": Prior(Source.SHAPE, 0, 0.05),
}
# What no term describes, at each node: a share of the signal, and a share of the light that shadows take.
FLOOR, SHADOW_FLOOR = 5e-4, 0.08


def priors(room_is_known: bool) -> dict[str, Prior]:
    sizes = {name: both[room_is_known] for name, both in ROOM_TERMS.items()}
    return OTHER_TERMS | {
        name: Prior(Source.ROOM, mean, max(spread, LEAST_SPREAD), fixed_in_room=name == "furniture")
        for name, (mean, spread) in sizes.items()
    }
