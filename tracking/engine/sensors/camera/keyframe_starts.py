"""Where the fit of a room begins: each keyframe's pose in the typical room, and the spaces that it may move in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...fit.fitter import Fitter
from ...fit.problem import PARAMETERS
from ...fit.search import Search
from ...fit.space import Space
from ...fit.statuses import PRESENT
from ...frames import SURVEY_ERROR
from ...room.light import Brightness
from ...room.priors import DARKEST
from .cameras import Cameras
from .keyframe_model import Centres
from .keyframes import Keyframe, place_text

# Of the logarithm of the references' power over the run's: if each has a background to compare, and if not.
GAUGED_SPREAD, UNGAUGED_SPREAD = 0.003, 0.02
DRIFT_SPREAD = 0.05  # of the logarithm of a laser's power, over that in the background
FIRST_TURNING = 0.2  # of the angles' prior spread. In a room that is not yet known, its light passes for a turn.


class Start(NamedTuple):
    keyframe: Keyframe
    parameters: Array
    scales: Array


class Starter:
    def __init__(self, cameras: Cameras) -> None:
        self._sensor = cameras.within(stiffened(cameras.first.space, FIRST_TURNING), finalists=1).in_typical_room()
        self._search = Search(Fitter(self._sensor))

    def start(self, keyframe: Keyframe) -> Start | None:
        fit = self._search.first(self._sensor.of(*keyframe.averaged))
        is_there = fit is not None and fit.uncertainty.significance.min() >= PRESENT / 2
        return Start(keyframe, fit.solution.parameters, fit.solution.scales) if fit and is_there else None


def reference_start(cameras: Cameras, keyframe: Keyframe) -> Start:
    assert keyframe.truth is not None
    sensor = cameras.in_typical_room()
    space, fitter, measurement = measured(sensor.space, keyframe.truth), Fitter(sensor), sensor.of(*keyframe.averaged)
    images = sensor.model.render(space.expected)[:, 0]
    guess = np.full(len(images), abs(measurement.values).sum() / max(images.sum(), 1e-300))
    is_empty = not images.any() or (keyframe.measurements[0].background is not None and fitter.is_empty(measurement))
    if is_empty or not (fit := fitter.refine(measurement, space.expected, guess, space=space)):
        place = place_text(keyframe.truth)
        raise InputError(f"The reference at {place} shows no object there: check its truth.csv and the scene.")
    return Start(keyframe, fit.solution.parameters, fit.solution.scales)


def centres_of(cameras: Cameras, starts: list[Start]) -> Centres:
    trusted = _trusted(starts)
    scales = np.median([own.scales for own in trusted], axis=0)
    extents = np.median([own.parameters for own in trusted], axis=0).reshape(-1, PARAMETERS)[:, 6:]
    gains, spread = np.ones(len(cameras.each)), UNGAUGED_SPREAD
    if (last := starts[-1].keyframe).truth is not None and last.measurements[0].background is not None:
        theirs = np.array([own.background for own in last.measurements]) @ cameras.first.grid.shares
        ratios = theirs / [own.background_level or np.nan for own in cameras.each]
        if (ratios > 0).all() and (abs(ratios - 1) > 1e-5).any():  # a background that is merely shared says nothing
            gains, spread = ratios, GAUGED_SPREAD
    return Centres(np.maximum(scales, 0.05 * scales.max()), extents, cameras.gains, gains, spread, _drifts(cameras))


def brightness_of(cameras: Cameras, starts: list[Start], centres: Centres, gains: Array) -> list[Brightness]:
    """For each spot, at the first one's power. They differ only in the room's stray light."""
    middle, spots = np.hstack([np.zeros((len(centres.scales), 6)), centres.extents]).ravel(), []
    for spot, (camera, gain) in enumerate(zip(cameras.each, gains, strict=True)):
        each = []
        for keyframe, parameters, scales in _trusted(starts):
            light = gain * scales @ camera.renderer.render(parameters)[:, 0]
            each.append(camera.brightness(keyframe.measurements[spot], middle, gain * centres.scales, light))
        spots.append(np.median(each, axis=0) / [gain, gain, 1])
    power, _, paint = np.mean(spots, axis=0)
    return [Brightness(float(power), float(own[1]), max(float(paint), DARKEST)) for own in spots]


def measured(space: Space, poses: Array) -> Space:
    """Where the objects of a reference can be. A measured pose is itself a little off."""
    locked = space.with_poses(poses)
    error = np.tile(np.append(SURVEY_ERROR, [0, 0]), len(poses))
    return Space(
        locked.lower - 5 * error, locked.upper + 5 * error, locked.expected, np.where(error, error, locked.spread)
    )


def poses_only(space: Space) -> Space:
    """An object's extent is shared, so it is none of a keyframe's own unknowns."""
    lower, upper = np.where(np.arange(len(space.lower)) % PARAMETERS < 6, [space.lower, space.upper], space.expected)
    return replace(space, lower=lower, upper=upper)


def stiffened(space: Space, share: float | Array) -> Space:
    is_angle = np.isin(np.arange(len(space.spread)) % PARAMETERS, [3, 4, 5])
    return replace(space, spread=space.spread * np.where(is_angle, share, 1))


def _drifts(cameras: Cameras) -> Array:
    """0 where the drift cannot be found: a dark background leaves no trace, and a wrong shape passes for one."""
    are_known = all(own.known for own in cameras.first.renderer.targets)
    return DRIFT_SPREAD * np.array([are_known and own.background_level is not None for own in cameras.each])


def _trusted(starts: list[Start]) -> list[Start]:
    """At a measured pose the scale is far surer."""
    return [own for own in starts if own.keyframe.truth is not None] or starts
