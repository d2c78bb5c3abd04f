"""Learning the room from frames and references: whether they can teach it, and what came of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....fit.cross_validation import BiasReport, report_of
from ....fit.fitter import Fit, Fitter
from ....fit.motion import FreeMotion
from ....fit.problem import PARAMETERS
from ....frames import Pair, Round
from ....jit import each_in_parallel
from ....pose import pose_difference
from ....room.learned import Room, RoomReport, coverage
from ...method import Through
from ..cameras import AnyCamera, Cameras
from .keyframes import Keyframe, choose_keyframes
from .mapper import Mapper, RunawayError
from .stages import stages_for
from .starts import Start, Starter, poses_only, reference_start

FEWEST_KEYFRAMES = 10
LEAST_TRAVEL = 0.1  # the RMS distance of the keyframes from their middle, in depths
TOO_FEW = f"fewer than {FEWEST_KEYFRAMES} frames show the object at different poses"
UNSETTLED = "the fit of the room did not settle, as when the object or the scene is not what its file says"
AT_ONCE = 8  # keyframes between two reports of progress
PROBES = 5  # keyframes whose uncertainty is reported


class Learning(NamedTuple):
    room: Room | None
    report: RoomReport
    at_references: BiasReport | None = None
    turning: Array | float = 1.0  # the share of the angles' prior spread that these frames have


def learn_room(
    cameras: Cameras,
    frames: Iterable[Pair | Round | str] | None,
    references: list[Keyframe],
    motion: FreeMotion,
    through: Through,
) -> Learning:
    keyframes, left_out = choose_keyframes(cameras, frames or ())
    starts = []
    if len(keyframes) >= FEWEST_KEYFRAMES:
        starts = starts_of(cameras, keyframes, through)
        left_out += len(keyframes) - len(starts)
    reason = "" if frames is None else why_not(cameras, starts, left_out)
    if reason:
        starts = []
    if not (starts or references):
        return Learning(None, RoomReport(False, reason, left_out=left_out))
    if not (mapper := descended(cameras, starts, references, motion, through)):
        return Learning(None, RoomReport(False, UNSETTLED, left_out=left_out))
    room = reported(mapper, mapper.room(), cameras.in_typical_room(), left_out)
    room = replace(room, report=replace(room.report, reason=reason))
    at_references = _at_references(mapper) if references else None
    return Learning(room, room.report, at_references, mapper.turning if starts else 1.0)


def descended(
    cameras: Cameras, starts: list[Start], references: list[Keyframe], motion: FreeMotion, through: Through
) -> Mapper | None:
    """A mapper that has been through all the stages, unless its fit did not settle."""
    mapper = Mapper(cameras, starts + [reference_start(cameras, keyframe) for keyframe in references], motion)
    stages = stages_for(cameras.first.space.turns, cameras.scene.spots)
    try:
        for stage in through("Learning the room", stages, len(stages)):
            mapper.refine(stage)
    except (RunawayError, np.linalg.LinAlgError):
        return None
    return mapper


def starts_of(cameras: Cameras, keyframes: list[Keyframe], through: Through) -> list[Start]:
    starter = Starter(cameras)
    in_threads = cameras.first.renderer.is_reentrant
    batches = [keyframes[first : first + AT_ONCE] for first in range(0, len(keyframes), AT_ONCE)]
    shown = through("Finding the keyframes' poses", batches, len(batches))
    return [start for batch in shown for start in each_in_parallel(starter.start, batch, in_threads) if start]


def why_not(cameras: Cameras, starts: list[Start], left_out: int) -> str:
    if len(starts) < FEWEST_KEYFRAMES:
        return TOO_FEW + (f", and {left_out} are bad or empty" if left_out else "")
    positions = np.array([start.parameters.reshape(-1, PARAMETERS)[:, :3] for start in starts])
    travel = np.sqrt(positions.var(axis=0).sum(axis=1).max())
    needed = LEAST_TRAVEL * cameras.first.depth
    if travel < needed:
        return f"the object hardly moves: {100 * travel:.1f} cm RMS, where {100 * needed:.1f} cm are needed"
    return ""


def reported(mapper: Mapper, room: Room, before: AnyCamera, left_out: int) -> Room:
    """The room with its report. `before` is the sensor without it."""
    starts = mapper.starts
    in_room = mapper.cameras.in_room(room)
    probes = np.unique(np.linspace(0, len(starts) - 1, PROBES).astype(int))
    fits_before = (
        Fitter(before).refine(before.of(*keyframe.measurements), parameters, scales)
        for keyframe, parameters, scales in (starts[i] for i in probes)
    )
    moves = (mapper.poses - [start.parameters for start in starts]).reshape(-1, PARAMETERS)[:, :3]
    references = len(starts) - mapper.keyframes
    report = RoomReport(
        learned=True,
        keyframes=len(room.poses) - references,
        left_out=left_out + len(starts) - mapper.is_used.sum().item(),
        references=references,
        coverage=coverage(room.poses[..., :3].reshape(-1, 3), mapper.cameras.scene.volume),
        sigma_before=_median_sigma(fits_before),
        sigma_after=_median_sigma(mapper.refit(in_room, i, mapper.poses[i]) for i in probes),
        moved=float(np.sqrt((moves**2).sum(axis=1).mean())),
    )
    return replace(room, report=report)


def _median_sigma(fits: Iterable[Fit | None]) -> float | None:
    sigmas = [np.sqrt(fit.uncertainty.covariance[:3, :3].trace()) for fit in fits if fit]
    return float(np.median(sigmas)) if sigmas else None


def _at_references(mapper: Mapper) -> BiasReport:
    """How far each reference would move without its measured pose, and how far it is off in the typical room."""
    before = []
    after = []
    sensor = mapper.cameras.in_typical_room()
    for index, (keyframe, parameters, scales) in enumerate(mapper.starts):
        if keyframe.truth is None:
            continue
        # An axis that is locked for tracking stays at the reference's own value, which may differ.
        space = sensor.space
        bounds = [space.lower, space.upper, space.expected]
        lower, upper, expected = np.where(space.lower == space.upper, mapper.spaces[index].expected, bounds)
        loose = replace(space, lower=lower, upper=upper, expected=expected)
        alone = Fitter(sensor).refine(sensor.of(*keyframe.measurements), parameters, scales, space=loose)
        before.append(_errors(alone.solution.parameters if alone else expected, keyframe.truth))
        after.append(_errors(mapper.adjustment.released(index, poses_only(loose)), keyframe.truth))
    return report_of(np.array(before), np.array(after))


def _errors(parameters: Array, truth: Array) -> Array:
    return pose_difference(parameters.reshape(-1, PARAMETERS)[:, :6], truth)
