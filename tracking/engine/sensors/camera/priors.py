"""How large each term of the misfit is in a typical lab. `misfit` and `object_terms` say what they are."""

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
    SURVEY = 6  # the scene states its size, so it has no level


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


# These are judgements of what a careful lab achieves, as shares of the signal unless they say otherwise.
TERMS = {
    "wall_paint": Prior(Source.SURFACE, 0, 0.002),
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
# The share of a term's size that differs from pose to pose, so that no run can teach it.
UNTEACHABLE = {
    "self_light": 0.2,
    "shadow_edges": 0.5,
    "other_objects": 0.2,
    "other_edges": 0.7,
    "tilt": 0.1,
    "outline": 0.1,
}
BACKGROUND_SPREAD = 0.13  # of an unknown background's own level, about its plane, as in the drawn rooms
WALL_GRAIN = 2e-4  # of that level, in each pattern finer than the blotches. In a bright room it is far above the noise.
# What no term describes, at each node: a share of the signal, and a share of the light that shadows take.
FLOOR, SHADOW_FLOOR = 5e-4, 0.08
DRIFT = 0.002  # the least by which the laser's power changes from pair to pair, once a run has shown it
# Keyframes' leftovers are not independent, as the fit takes them to be. So each adds this share to a learned
# room's variances, which makes the error bars cover the errors in the worst drawn rooms.
OVERCONFIDENCE = 0.2
