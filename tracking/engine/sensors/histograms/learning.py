"""What reference poses teach of a time-resolved set-up, and how far the result can be trusted."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...fit.cross_validation import BiasReport, Trial, error_bars, report_of, trial
from ...frames import Histograms, References
from ...objects.tiles import Tiles
from ..method import Learned
from .arrival import check_reference_times, echoes
from .measurement import Measurement, Measurer
from .reference_model import ReferenceModel
from .scene import LIGHT_SPEED
from .sensor import HistogramSensor, Knowledge, Setup

FOLDS = 20  # with no more references than this, each is left out alone
MOST_ZONES = 256
SIDES, SIZE, LAYERS, DEPTH = 31, 1.0, 1, 0.03


def learn_from(references: References, setup: Setup, given: Knowledge) -> tuple[Knowledge, BiasReport, Learned]:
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
    if len(given.targets) == 1:
        background = Measurer(setup.window, setup.shape, corrections, setup.scene.is_timed_by_wall).background
        found = np.array([echoes(own.counts, background, setup.window) for own in measurements])
        check_reference_times(setup.scene, references.poses[:, 0, :3], found)

    tiles = None if given.targets[0].known else Tiles.filling(SIZE * setup.scene.volume.centre[1], SIDES, LAYERS, DEPTH)
    # Whether all of a retroreflector's light comes back to the zone depends on the zone's size, so both are tried.
    fits = []
    for returns_all in {False, given.zones.returns_all}:
        start = replace(given, zones=replace(given.zones, returns_all=returns_all))
        model = ReferenceModel(setup, start, plain.error_model, measurements, references.poses, tiles)
        fits.append((model, model.fitted()))
    model, adjustment = min(fits, key=lambda fit: fit[0].evidence(fit[1]))

    before = [trial(plain, frame, poses) for frame, poses in zip(frames, references.poses, strict=True)]
    after: list[Trial] = []
    for fold in range(min(FOLDS, len(frames))):
        left_out = range(fold, len(frames), FOLDS)
        sensor = HistogramSensor(setup, corrections, model.knowledge(adjustment.without(left_out)))
        after += [trial(sensor, frames[index], references.poses[index]) for index in left_out]
    knowledge, bars = model.knowledge(adjustment.shared), error_bars(after)
    usual = knowledge.allowance
    allowance = replace(
        usual, overconfidence=usual.overconfidence * bars.factor, position=bars.position, angle=bars.angle
    )
    zones, stated = knowledge.zones, setup.window.zones
    delays = ((stated.first - zones.first) + (stated.width - zones.width) * stated.bins / 2) / LIGHT_SPEED
    learned = Learned(
        tiles.mesh(model.albedos(adjustment.shared)) if tiles else None,
        np.column_stack([zones.gains, delays, zones.seen]),
    )
    return replace(knowledge, allowance=allowance), report_of(before, after), learned


def _measured(sensor: HistogramSensor, frame: Histograms, poses: Array) -> Measurement:
    try:
        return sensor.measure(frame)
    except BadFrameError as problem:
        place = " ".join(f"{value:g}" for value in poses[0])
        raise InputError(f"The reference at {place} cannot be used: {problem}.") from None
