"""What reference poses teach of a time-resolved set-up, and how far the result can be trusted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.transient.base import Zones
from ...errors import BadFrameError, InputError
from ...fit.cross_validation import BiasReport, Trial, report_of, trials
from ...fit.error_field import ErrorField
from ...fit.fitter import Fitter
from ...fit.many_frames import Adjustment
from ...fit.start_table import StartTable
from ...frames import Histograms, References
from ...objects.tiles import Tiles
from ..method import Learned, Through
from .arrival import check_reference_times
from .keyframe_model import KeyframeModel, Priors
from .measurement import Measurement
from .scene import LIGHT_SPEED
from .sensor import Calibration, HistogramSensor, Setup
from .window import CHECK_TIMING

# These are judgements.
FOLDS = 20  # with no more references than this, each is left out alone
MOST_ZONES = 64  # the fit is dense, and takes minutes beyond this
# An unknown shape starts as a coarse plate. Its tiles are then halved, and it grows wherever it is bright.
SIZE = 1.4  # of the plate, over the volume's distance from the wall
SIDES = 21  # tiles along it
GROWTHS = 3
MOST_TILES = 1000
LAYERS_APART = 0.6  # in ranges that the pulse can tell apart


class CalibrationResult(NamedTuple):
    calibration: Calibration
    fields: list[ErrorField]  # for each object
    report: BiasReport
    learned: Learned


def calibrate(references: References, setup: Setup, given: Calibration, through: Through) -> CalibrationResult:
    if setup.scene.zones > MOST_ZONES:
        raise InputError(f"References serve for up to {MOST_ZONES} zones, not {setup.scene.zones}: merge some zones.")
    if len(given.targets) > 1 and not all(target.known for target in given.targets):
        raise InputError("References can teach the shape of one object alone: give a mesh for each of several.")
    poses = references.poses
    measured = setup.settings.background == "measured"
    corrections = references.corrections if measured else replace(references.corrections, background=None)
    sensor_with = partial(HistogramSensor, setup, corrections)
    plain = sensor_with(given)
    frames = [Histograms(average.difference) for average in references.averages]
    measurements = [_measured(plain, *both) for both in zip(frames, poses, strict=True)]
    if all(map(Fitter(plain).is_empty, measurements)):
        raise InputError(f"The references show no object: check that it was there, and {CHECK_TIMING}.")
    if len(given.targets) == 1:
        check_reference_times(setup.scene, poses[:, 0, :3], np.array(list(map(plain.echoes, measurements))))

    model_of = partial(KeyframeModel, setup, plain.error_model, measurements, poses, priors=Priors())
    model, adjustment = fit_keyframes(model_of, setup, given, through)
    calibration = model.calibration(adjustment.shared)
    table = StartTable(sensor_with(calibration))  # it only suggests starts, so one serves all folds
    folds = min(FOLDS, len(frames))
    after: list[Trial] = []
    for fold in through("Leaving out each reference", range(folds), folds):
        left_out = slice(fold, None, FOLDS)
        sensor = sensor_with(model.calibration(adjustment.without(range(len(frames))[left_out])))
        after += trials(sensor, frames[left_out], poses[left_out], table)
    fields = [ErrorField(after, index) for index in range(len(given.targets))]
    before = np.array([trial.errors for trial in trials(plain, frames, poses)])
    report = report_of(before, np.stack([field.errors for field in fields], axis=1))
    learned = _shown(model.tiles(adjustment.shared), calibration.zones, given.zones)
    return CalibrationResult(calibration, fields, report, learned)


def fit_keyframes(
    model_of: Callable[[Calibration, Tiles | None], KeyframeModel],
    setup: Setup,
    given: Calibration,
    through: Through,
    after_growth: Callable[[KeyframeModel, Adjustment], Adjustment] = lambda model, adjustment: adjustment,
) -> tuple[KeyframeModel, Adjustment]:
    depth = LAYERS_APART * setup.window.resolution / 2
    plate = None if given.targets[0].known else Tiles.plate(SIZE * setup.scene.volume.centre[1], SIDES, depth)
    # Whether all of a retroreflector's light comes back to the zone depends on the zone's size, so both are tried.
    laws = [replace(given.zones, returns_all=law) for law in sorted({False, given.zones.returns_all})]
    models = [model_of(replace(given, zones=zones), plate) for zones in laws]
    fits = [(model, model.first_fit()) for model in through("Fitting the keyframes", models, len(models))]
    model, adjustment = min(fits, key=lambda fit: fit[0].evidence(fit[1]))
    if plate is None:
        return model, model.next_fit(adjustment)
    for growth in through("Learning the shape", range(GROWTHS), GROWTHS):
        tiles = model.tiles(adjustment.shared) or plate
        adjustment = model.next_fit(adjustment, (tiles if growth else tiles.halved()).grown(MOST_TILES))
        adjustment = after_growth(model, adjustment)
    return model, adjustment


def _shown(tiles: Tiles | None, zones: Zones, stated: Zones) -> Learned:
    """A delay is given for the middle of the window, since the bins' width is learned too."""
    delays = (stated.first - zones.first + (stated.width - zones.width) * stated.bins / 2) / LIGHT_SPEED
    rows = np.column_stack([zones.gains / zones.gains.mean(), delays, zones.seen])
    return Learned(tiles.mesh() if tiles else None, rows)


def _measured(sensor: HistogramSensor, frame: Histograms, poses: Array) -> Measurement:
    try:
        return sensor.measure(frame)
    except BadFrameError as problem:
        place = " ".join(f"{value:g}" for value in poses[0])
        raise InputError(f"The reference at {place} cannot be used: {problem}.") from None
