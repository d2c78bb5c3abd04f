"""Where the fit of a room begins: each keyframe's pose in the typical room, and the spaces that it may move in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ....fit.fitter import Fitter
from ....fit.motion import is_pose
from ....fit.parameters import WHOLE, Block, Scope
from ....fit.problem import PARAMETERS
from ....fit.search import Search
from ....fit.space import Space
from ....fit.statuses import PRESENT
from ....frames import SURVEY_ERROR
from ....room.brightness import Brightness
from ..cameras import Cameras
from .keyframes import Keyframe, place_text

# Prior spreads of logarithms. All are judgements.
SCALE_SPREAD = 0.4
EXTENT_SPREAD = 0.3
GAIN_SPREAD = 0.4  # of a spot's power, over the first one's
DRIFT_SPREAD = 0.005  # of a steady laser's power, over that in the background. The evidence raises it.
GAUGED_SPREAD = 0.003  # of the references' power over the run's, if each has a background to compare
UNGAUGED_SPREAD = 0.02  # and if not
FIRST_TURNING = 0.2  # of the angles' prior spread. In a room that is not yet known, its light passes for a turn.
DARKEST = 0.6  # the least factor on the maps, since a dark room may yet hold bright things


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
    space = measured(sensor.space, keyframe.truth)
    fitter = Fitter(sensor)
    measurement = sensor.of(*keyframe.averaged)
    images = sensor.model.render(space.expected)[:, 0]
    guess = np.full(len(images), abs(measurement.values).sum() / max(images.sum(), 1e-300))
    is_empty = not images.any() or (keyframe.measurements[0].background is not None and fitter.is_empty(measurement))
    if is_empty or not (fit := fitter.refine(measurement, space.expected, guess, space=space)):
        place = place_text(keyframe.truth)
        raise InputError(f"The reference at {place} shows no object there: check its truth.csv and the scene.")
    return Start(keyframe, fit.solution.parameters, fit.solution.scales)


def power_blocks(cameras: Cameras, starts: list[Start]) -> list[Block]:
    """The objects' scales and sizes, and each spot's power at each time. All are logarithms."""
    trusted = _trusted(starts)
    scales = np.median([start.scales for start in trusted], axis=0)
    extents = np.median([start.parameters for start in trusted], axis=0).reshape(-1, PARAMETERS)[:, 6:]
    is_known = np.array([target.known for target in cameras.first.renderer.targets])
    levels = np.array([camera.background_level or np.nan for camera in cameras.each])
    # A dark background leaves no trace of a drift, and a wrong shape passes for one.
    drift_spread = DRIFT_SPREAD * np.isfinite(levels) * is_known.all()

    spots = len(levels)
    reference_gain = Block("reference_gain", spots, Scope.RUN, UNGAUGED_SPREAD, adaptive=WHOLE)
    last = starts[-1].keyframe
    if last.is_reference and last.measurements[0].background is not None:
        ratios = np.array([pair.background for pair in last.measurements]) @ cameras.first.grid.shares / levels
        if (ratios > 0).all() and (abs(ratios - 1) > 1e-5).any():  # a background that is merely shared says nothing
            reference_gain = replace(reference_gain, spread=GAUGED_SPREAD, mean=np.log(ratios))
    extent_spread = EXTENT_SPREAD * ~is_known.repeat(2)
    smallest = cameras.first.space.lower.reshape(-1, PARAMETERS)[:, 6:]
    return [
        Block("scale", len(scales), Scope.OBJECT, SCALE_SPREAD, np.log(np.maximum(scales, 0.05 * scales.max()))),
        Block("extent", extents.size, Scope.OBJECT, extent_spread, extents.ravel(), lowest=smallest.ravel()),
        Block("gain", spots, Scope.RUN, GAIN_SPREAD * (np.arange(spots) > 0), np.log(cameras.gains)),
        reference_gain,
        Block("drift", spots, Scope.RUN, drift_spread, adaptive=WHOLE),
        Block("reference_drift", spots, Scope.RUN, drift_spread, adaptive=WHOLE),
    ]


def brightness_of(
    cameras: Cameras, starts: list[Start], scales: Array, extents: Array, gains: Array
) -> list[Brightness]:
    """For each spot, at the first one's power. They differ only in the room's stray light."""
    sized = np.hstack([np.zeros((len(scales), 6)), extents.reshape(-1, 2)]).ravel()
    spots = []
    for spot, (camera, gain) in enumerate(zip(cameras.each, gains, strict=True)):
        guesses = []
        for start in _trusted(starts):
            light = gain * start.scales @ camera.renderer.render(start.parameters)[:, 0]
            guesses.append(camera.brightness(start.keyframe.measurements[spot], sized, gain * scales, light))
        spots.append(np.median(guesses, axis=0) / [gain, gain, 1])
    power, _, albedo = np.mean(spots, axis=0)
    return [Brightness(float(power), float(stray), max(float(albedo), DARKEST)) for _, stray, _ in spots]


def measured(space: Space, poses: Array) -> Space:
    """Where the objects of a reference can be. A measured pose is itself a little off."""
    locked = space.with_poses(poses)
    error = np.tile(np.append(SURVEY_ERROR, [0, 0]), len(poses))
    return Space(
        locked.lower - 5 * error, locked.upper + 5 * error, locked.expected, np.where(error, error, locked.spread)
    )


def poses_only(space: Space) -> Space:
    """An object's extent is shared, so it is none of a keyframe's local unknowns."""
    lower, upper = np.where(is_pose(len(space.lower)), [space.lower, space.upper], space.expected)
    return replace(space, lower=lower, upper=upper)


def stiffened(space: Space, share: float | Array) -> Space:
    is_angle = np.isin(np.arange(len(space.spread)) % PARAMETERS, [3, 4, 5])
    return replace(space, spread=space.spread * np.where(is_angle, share, 1))


def _trusted(starts: list[Start]) -> list[Start]:
    """At a measured pose the scale is far surer."""
    return [start for start in starts if start.keyframe.is_reference] or starts
