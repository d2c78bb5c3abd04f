"""What reference poses teach of a time-resolved set-up, and how far the result can be trusted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...fit.cross_validation import BiasReport, Trial, report_of, trials
from ...fit.error_field import ErrorField
from ...fit.fitter import Fitter
from ...fit.start_table import StartTable
from ...frames import Histograms, References
from ...objects.tiles import Tiles
from ..method import Learned
from .arrival import check_reference_times, echoes
from .measurement import Measurement, Measurer
from .reference_model import ReferenceModel
from .scene import LIGHT_SPEED
from .sensor import HistogramSensor, Knowledge, Setup
from .window import CHECK_TIMING

FOLDS = 20  # with no more references than this, each is left out alone
MOST_ZONES = 256
# An unknown shape starts as a coarse plate, this many times as wide as the volume is far from the wall. Its tiles are
# then halved, and it grows sideways and in depth wherever it is bright.
SIZE, SIDES, GROWTHS, MOST_TILES = 1.4, 21, 3, 1000
LAYERS_APART = 0.6  # in ranges that the pulse can tell apart


class Lesson(NamedTuple):
    knowledge: Knowledge
    fields: list[ErrorField]  # for each object
    report: BiasReport
    learned: Learned


def learn_from(references: References, setup: Setup, given: Knowledge) -> Lesson:
    if setup.scene.zones > MOST_ZONES:
        raise InputError(f"References serve for up to {MOST_ZONES} zones, not {setup.scene.zones}: merge some zones.")
    if len(given.targets) > 1 and not all(own.known for own in given.targets):
        raise InputError("References can teach the shape of one object alone: give a mesh for each of several.")
    measured = setup.settings.background == "measured"
    corrections = references.corrections if measured else replace(references.corrections, background=None)
    plain, frames = (
        HistogramSensor(setup, corrections, given),
        [Histograms(own.difference) for own in references.averages],
    )
    measurements = [_measured(plain, frame, poses) for frame, poses in zip(frames, references.poses, strict=True)]
    if all(Fitter(plain).is_empty(own) for own in measurements):
        raise InputError(f"The references show no object: check that it was there, and {CHECK_TIMING}.")
    if len(given.targets) == 1:
        background = Measurer(setup.window, setup.shape, corrections).background
        found = np.array([echoes(own.counts, background, setup.window) for own in measurements])
        check_reference_times(setup.scene, references.poses[:, 0, :3], found)

    depth = LAYERS_APART * setup.window.resolution / 2
    tiles = None if given.targets[0].known else Tiles.plate(SIZE * setup.scene.volume.centre[1], SIDES, depth)
    # Whether all of a retroreflector's light comes back to the zone depends on the zone's size, so both are tried.
    fits = []
    for returns_all in {False, given.zones.returns_all}:
        start = replace(given, zones=replace(given.zones, returns_all=returns_all))
        model = ReferenceModel(setup, start, plain.error_model, measurements, references.poses, tiles)
        fits.append((model, model.first_fit()))
    model, adjustment = min(fits, key=lambda fit: fit[0].evidence(fit[1]))
    for growth in range(GROWTHS if tiles else 1):
        tiles = model.tiles(adjustment.shared)
        adjustment = model.next_fit(adjustment, tiles and (tiles if growth else tiles.halved()).grown(MOST_TILES))
    knowledge, tiles = model.knowledge(adjustment.shared), model.tiles(adjustment.shared)

    before = trials(plain, frames, references.poses)
    table = StartTable(HistogramSensor(setup, corrections, knowledge))  # it only suggests starts, so one serves all
    after: list[Trial] = []
    for fold in range(min(FOLDS, len(frames))):
        left_out = slice(fold, None, FOLDS)
        sensor = HistogramSensor(setup, corrections, model.knowledge(adjustment.without(range(len(frames))[left_out])))
        after += trials(sensor, frames[left_out], references.poses[left_out], table)
    fields = [ErrorField(after, index) for index in range(len(given.targets))]
    report = report_of(np.array([own.errors for own in before]), np.stack([own.errors for own in fields], axis=1))
    zones, stated = knowledge.zones, setup.window.zones
    delays = ((stated.first - zones.first) + (stated.width - zones.width) * stated.bins / 2) / LIGHT_SPEED
    learned = Learned(
        tiles.mesh() if tiles else None,
        np.column_stack([zones.gains / zones.gains.mean(), delays, zones.seen]),
    )
    return Lesson(knowledge, fields, report, learned)


def _measured(sensor: HistogramSensor, frame: Histograms, poses: Array) -> Measurement:
    try:
        return sensor.measure(frame)
    except BadFrameError as problem:
        place = " ".join(f"{value:g}" for value in poses[0])
        raise InputError(f"The reference at {place} cannot be used: {problem}.") from None
