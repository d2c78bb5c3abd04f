"""Learning an unknown object's shape from the frames of a run, with no measured pose.

A plain plate gives each keyframe a first pose, or with one wall point `path_search` does. The fit of many frames then
moves the poses and paints the tiles together. Frames that took no part in that decide whether the shape is kept.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...fit.fitter import Fit, Fitter
from ...fit.many_frames import Adjustment
from ...fit.search import Search, best_of
from ...fit.statuses import PRESENT
from ...frames import Corrections, Frame, Histograms
from ..method import Learned, Through
from .keyframe_model import KeyframeModel, Priors
from .learning import MOST_ZONES, fit_keyframes
from .measurement import Measurement
from .path_search import search_path
from .sensor import Calibration, HistogramSensor, Setup, origin_doubt

# These are judgements.
MOST_FRAMES = 60  # that are looked at
FEWEST_FRAMES = 20  # that show the object
CHECK_EVERY = 4  # one frame in so many is kept back
LEAST_TRAVEL = 0.05  # the poses' spread, over the volume's distance from the wall
POSE_SPREAD = 0.1  # how far a plate's position may be off, over that distance
ANGLE_SPREAD = 20.0  # degrees
MOSTLY = 0.7  # of the frames that were kept back, which the shape must explain better than the plate does


class RunShape(NamedTuple):
    calibration: Calibration
    learned: Learned


class _Sighting(NamedTuple):
    frame: Histograms
    measurement: Measurement
    fit: Fit


def learn_shape(
    frames: Iterable[Frame | str], setup: Setup, corrections: Corrections, given: Calibration, through: Through
) -> RunShape:
    """`given` comes back, with the reason, if the frames teach nothing better."""

    def not_learned(reason: str) -> RunShape:
        return RunShape(given, Learned(note=f"The object's shape was not learned, because {reason}."))

    if setup.scene.zones > MOST_ZONES:
        return not_learned(f"that works for up to {MOST_ZONES} zones")
    sensor_with = partial(HistogramSensor, setup, corrections)
    plain = sensor_with(given)
    sightings = _sightings(frames, plain, through)
    if len(sightings) < FEWEST_FRAMES:
        return not_learned(f"fewer than {FEWEST_FRAMES} frames show the object plainly")
    parameters = np.array([sighting.fit.solution.parameters for sighting in sightings])
    if setup.scene.zones == 1:
        if (plain.space.lower < plain.space.upper)[:6].sum() > 2:
            return not_learned("one wall point can only show a move within a plane: lock the height and the angles")
        echoes = np.array([plain.error_model.beyond_background(sighting.measurement)[0] for sighting in sightings])
        parameters[:, :3] = search_path(echoes, setup, given.zones, plain.space, through)
    is_keyframe = np.arange(len(sightings)) % CHECK_EVERY != 1
    keyframes = list(compress(sightings, is_keyframe))
    kept_back = list(compress(sightings, ~is_keyframe))
    parameters = parameters[is_keyframe]
    if np.linalg.norm(parameters[:, :3].std(axis=0)) < LEAST_TRAVEL * setup.scene.volume.centre[1]:
        return not_learned("the object moves too little")

    measurements = [keyframe.measurement for keyframe in keyframes]
    poses = parameters[:, None, :6]
    priors = _priors(setup, plain, given)
    model_of = partial(KeyframeModel, setup, plain.error_model, measurements, poses, priors=priors)
    search_again = partial(_searched_again, sensor_with, keyframes)
    try:
        model, adjustment = fit_keyframes(model_of, setup, given, through, search_again)
    except InputError:
        return not_learned("no shape fits the frames")
    tiles = model.tiles(adjustment.shared)
    doubt = float(np.median([origin_doubt(row) for row in parameters]))
    # With no measured pose, the errors that all zones share stay as unknown as they were.
    calibration = replace(model.calibration(adjustment.shared), allowance=given.allowance, origin_doubt=doubt)
    # With one wall point, a plate of free size explains any echo, so it is no rival.
    if not tiles or (setup.scene.zones > 1 and not _explains_better(sensor_with(calibration), kept_back)):
        return not_learned("a plain plate explains the frames as well")
    note = f"Learned the object's shape from {len(keyframes)} keyframes."
    return RunShape(calibration, Learned(tiles.mesh(), note=note))


def _sightings(frames: Iterable[Frame | str], sensor: HistogramSensor, through: Through) -> list[_Sighting]:
    whole = [frame for frame in frames if isinstance(frame, Histograms)]
    if len(whole) < FEWEST_FRAMES:
        return []
    chosen = np.unique(np.linspace(0, len(whole) - 1, MOST_FRAMES).round().astype(int))
    search = Search(Fitter(sensor))
    sightings = []
    for index in through("Placing the keyframes", chosen, len(chosen)):
        try:
            measurement = sensor.measure(whole[index])
        except BadFrameError:
            continue
        fit = _best_fit(search, measurement)
        if fit and fit.uncertainty.significance[0] > PRESENT:
            sightings.append(_Sighting(whole[index], measurement, fit))
    return sightings


def _priors(setup: Setup, plain: HistogramSensor, given: Calibration) -> Priors:
    """The zones' places and the bins' width are held: with free poses, they would only stretch the path."""
    spreads = np.repeat([POSE_SPREAD * setup.scene.volume.centre[1], ANGLE_SPREAD], 3)
    is_free = (plain.space.lower < plain.space.upper)[:6]
    held = dict.fromkeys(("spacing", "bin_width", "common_delay", "depth", "place", "drift"), 0.0)
    return Priors(tuple(spreads * is_free), plain.space, given.allowance.gain, delay=given.allowance.delay, **held)


def _searched_again(
    sensor_with: Callable[[Calibration], HistogramSensor],
    keyframes: Sequence[_Sighting],
    model: KeyframeModel,
    adjustment: Adjustment,
) -> Adjustment:
    """A plate looks the same in a mirror, so it may have put a keyframe on the wrong side. The shape can tell."""
    sensor = sensor_with(model.calibration(adjustment.shared))
    search = Search(Fitter(sensor))
    scales = adjustment.local[:, 0].copy()
    poses = adjustment.local[:, 1:7].copy()
    for index, keyframe in enumerate(keyframes):
        last = adjustment.local[index, 1:-1]
        if fit := _best_fit(search, sensor.measure(keyframe.frame), last):
            scales[index] = fit.solution.scales[0]
            poses[index] = fit.solution.parameters[:6]
    return model.moved(adjustment, poses, scales)


def _explains_better(sensor: HistogramSensor, sightings: Sequence[_Sighting]) -> bool:
    search = Search(Fitter(sensor))
    fits = [_best_fit(search, sensor.measure(sighting.frame)) for sighting in sightings]
    wins = [bool(fit and fit.evidence < sighting.fit.evidence) for fit, sighting in zip(fits, sightings, strict=True)]
    return bool(np.mean(wins) >= MOSTLY)


def _best_fit(search: Search, measurement: Measurement, last_seen: Array | None = None) -> Fit | None:
    fits = search.fits(measurement, last_seen)
    return best_of(fits) if fits else None
