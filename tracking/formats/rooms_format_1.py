"""Rooms of format 1, as release 0.4.0 saved them. Their unknowns are in units of that release's priors, kept here."""

from typing import Any

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.room.bounces import prior_tables

BOUNCES = {
    "face": (0.63, ((0.12, 0.04, 0.02), (0.02, 0.009), (0.002,))),
    "flux": (0.14, ((0.08, 0.054, 0.11), (0.02, 0.018, 0.007), (0.004, 0.002, 0.002), (0.0009, 0.001), (0.0003,))),
    "bulk": (-0.16, ((0.073, 0.1, 0.12), (0.011, 0.013), (0.0044,))),
    "echo": (0.08, ((0.04, 0.017), (0.004, 0.004))),
}
FACE_BY_DEPTH = 0.07
BACKGROUND = (("plane", 3, 3.0), ("curves", 36, 0.13), ("blotches", 36, 0.002), ("grain", 84, 2e-4))  # size and spread
MEAN_AND_SPREAD = {
    "gloss": (0, 0.01),
    "albedo": (0, 0.005),
    "self_light": (1, 0.25),
    "shadow_edges": (0, 0.15),
    "other_objects": (1, 0.1),
    "other_edges": (0, 0.1),
    "tilt": (0, 2.0),
    "outline": (0, 0.05),
}
LEVELS = ("lights", "room", "surface", "shape")
WIDENING = 0.2  # for each keyframe, times the square of the room's level

Prior = tuple[str, int, float | Array, float | Array]  # a block's name, size, mean and spread


def upgraded(about: dict[str, Any], arrays: dict[str, Array]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The same room in format 2."""
    scales = arrays["scales"]
    priors: list[Prior] = [("scale", scales.shape[1], 0, 1)]
    for name, size in about["blocks"]:
        priors += _priors(name, size, len(arrays["maps_modes"]), about["scene"].get("survey_error", 0))
    means = np.concatenate([np.full(size, mean) for _, size, mean, _ in priors])
    spreads = np.concatenate([np.full(size, spread) for _, size, _, spread in priors])
    with np.errstate(invalid="ignore", divide="ignore"):  # a scale that is not positive is refused as not finite
        values = means + spreads * np.hstack([np.log(scales), arrays["coefficients"]])
    root = (arrays["root"] * spreads[np.triu_indices(len(spreads))[1]]).astype(np.float32)
    levels = dict(zip(LEVELS, arrays["levels"].tolist(), strict=True))
    changed = {
        "blocks": [(name, size) for name, size, _, _ in priors],
        "levels": levels,
        "widening": 1 + WIDENING * len(arrays["poses"]) * levels["room"] ** 2,
    }
    return about | changed, arrays | {"values": values, "root": root}


def _priors(name: str, size: int, map_modes: int, survey_error: float) -> list[Prior]:
    if name == "room":
        means, spreads = prior_tables(BOUNCES, FACE_BY_DEPTH)
        return [("maps", map_modes, 0, 1), ("bounces", size - map_modes, means[spreads > 0], spreads[spreads > 0])]
    if name == "background":
        return [(f"background_{part}", count, 0, spread) for part, count, spread in BACKGROUND]
    if name == "wall_paint":
        return [("blotches", size, 0, 0.002)]
    if name in ("spot", "view"):
        return [(name, size, 0, survey_error)]
    return [(name, size, *MEAN_AND_SPREAD[name.split()[0]])]
