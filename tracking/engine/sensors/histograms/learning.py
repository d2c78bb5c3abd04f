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
from .measurement import Measurement
from .reference_model import ReferenceModel
from .scene import LIGHT_SPEED
from .sensor import HistogramSensor, Knowledge, Setup
from .window import CHECK_TIMING

FOLDS = 20  # with no more references than this, each is left out alone
MOST_ZONES = 64  # the fit is dense, and takes minutes beyond this
# An unknown shape starts as a coarse plate, this many times as wide as the volume is far from the wall. Its tiles are
# then halved, and it grows sideways and in depth wherever it is bright.
SIZE, SIDES, GROWTHS, MOST_TILES = 1.4, 21, 3, 1000
LAYERS_APART = 0.6  # in ranges that the pulse can tell apart


class Lesson(NamedTuple):
    knowledge: Knowledge
    fields: list[ErrorField]  # for each object
    report: BiasReport
    learned: Learned


def learn_from(references: References, setup: Setup, given: Knowledge, through: Through) -> Lesson:
    if setup.scene.zones > MOST_ZONES:
        raise InputError(f"References serve for up to {MOST_ZONES} zones, not {setup.scene.zones}: merge some zones.")
    if len(given.targets) > 1 and not all(own.known for own in given.targets):
        raise InputError("References can teach the shape of one object alone: give a mesh for each of several.")
    measured, poses = setup.settings.background == "measured", references.poses
    corrections = references.corrections if measured else replace(references.corrections, background=None)
    sensor_with = partial(HistogramSensor, setup, corrections)
    plain, frames = sensor_with(given), [Histograms(own.difference) for own in references.averages]
    measurements = [_measured(plain, *both) for both in zip(frames, poses, strict=True)]
    if all(Fitter(plain).is_empty(own) for own in measurements):
        raise InputError(f"The references show no object: check that it was there, and {CHECK_TIMING}.")
    if len(given.targets) == 1:
        check_reference_times(setup.scene, poses[:, 0, :3], np.array([plain.echoes(own) for own in measurements]))

    model, adjustment = _fitted(
        partial(ReferenceModel, setup, plain.error_model, measurements, poses), setup, given, through
    )
    knowledge, folds = model.knowledge(adjustment.shared), min(FOLDS, len(frames))
    table, after = StartTable(sensor_with(knowledge)), list[Trial]()  # it only suggests starts, so one serves all folds
    for fold in through("Leaving out each reference", range(folds), folds):
        left_out = slice(fold, None, FOLDS)
        sensor = sensor_with(model.knowledge(adjustment.without(range(len(frames))[left_out])))
        after += trials(sensor, frames[left_out], poses[left_out], table)
    fields = [ErrorField(after, index) for index in range(len(given.targets))]
    before = np.array([own.errors for own in trials(plain, frames, poses)])
    report = report_of(before, np.stack([own.errors for own in fields], axis=1))
    return Lesson(knowledge, fields, report, _shown(model.tiles(adjustment.shared), knowledge.zones, given.zones))


def _fitted(
    model_of: Callable[[Knowledge, Tiles | None], ReferenceModel], setup: Setup, given: Knowledge, through: Through
) -> tuple[ReferenceModel, Adjustment]:
    depth = LAYERS_APART * setup.window.resolution / 2
    plate = None if given.targets[0].known else Tiles.plate(SIZE * setup.scene.volume.centre[1], SIDES, depth)
    # Whether all of a retroreflector's light comes back to the zone depends on the zone's size, so both are tried.
    falloffs = sorted({False, given.zones.returns_all})
    models = [model_of(replace(given, zones=replace(given.zones, returns_all=own)), plate) for own in falloffs]
    fits = [(own, own.first_fit()) for own in through("Fitting the references", models, len(models))]
    model, adjustment = min(fits, key=lambda fit: fit[0].evidence(fit[1]))
    if plate is None:
        return model, model.next_fit(adjustment)
    for growth in through("Learning the shape", range(GROWTHS), GROWTHS):
        tiles = model.tiles(adjustment.shared) or plate
        adjustment = model.next_fit(adjustment, (tiles if growth else tiles.halved()).grown(MOST_TILES))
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
