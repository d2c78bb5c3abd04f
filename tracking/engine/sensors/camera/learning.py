"""Learning the room from frames and references: whether they can teach it, and what came of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.cross_validation import BiasReport
from ...fit.fitter import Fit, Fitter
from ...fit.problem import PARAMETERS
from ...frames import Pair, Round
from ...jit import each_in_parallel
from ...pose import pose_difference
from ...room.learned import Room, RoomReport, coverage
from ..method import Through
from .cameras import Cameras
from .keyframe_starts import Start, Starter, poses_only, reference_start
from .keyframes import Keyframe, choose_keyframes
from .learner import STAGES, Learner, RunawayError

FEWEST_KEYFRAMES = 10
LEAST_TRAVEL = 0.1  # the RMS distance of the keyframes from their middle, in depths
UNSETTLED = "the fit of the room did not settle, as when the object or the scene is not what its file says"
AT_ONCE, PROBES = 8, 5  # keyframes: between reports of progress, and whose uncertainty is reported


class Lesson(NamedTuple):
    room: Room | None
    report: RoomReport
    at_references: BiasReport | None = None
    turning: Array | float = 1.0  # the share of the angles' prior spread that these frames have


def learn_room(
    cameras: Cameras, frames: Iterable[Pair | Round | str] | None, references: list[Keyframe], through: Through
) -> Lesson:
    keyframes, left_out = choose_keyframes(cameras, frames or ())
    starts = []
    if len(keyframes) >= FEWEST_KEYFRAMES:
        starts = _starts(cameras, keyframes, through)
        left_out += len(keyframes) - len(starts)
    if reason := _why_not(cameras, starts, left_out) if frames is not None else "":
        starts = []
    if not (starts or references):
        return Lesson(None, RoomReport(False, reason, left_out=left_out))

    learner = Learner(cameras, starts + [reference_start(cameras, own) for own in references])
    try:
        for stage in through("Learning the room", STAGES, len(STAGES)):
            learner.run(stage)
    except (RunawayError, np.linalg.LinAlgError):
        return Lesson(None, RoomReport(False, UNSETTLED, left_out=left_out))
    room = learner.room()
    report = _report(learner, room, reason, left_out)
    at_references = _at_references(learner) if references else None
    return Lesson(replace(room, report=report), report, at_references, learner.turning if starts else 1.0)


def _starts(cameras: Cameras, keyframes: list[Keyframe], through: Through) -> list[Start]:
    starter, in_threads = Starter(cameras), cameras.first.renderer.is_reentrant
    batches = [keyframes[first : first + AT_ONCE] for first in range(0, len(keyframes), AT_ONCE)]
    shown = through("Finding the keyframes' poses", batches, len(batches))
    return [own for batch in shown for own in each_in_parallel(starter.start, batch, in_threads) if own]


def _why_not(cameras: Cameras, starts: list[Start], left_out: int) -> str:
    if len(starts) < FEWEST_KEYFRAMES:
        too_few = f"fewer than {FEWEST_KEYFRAMES} frames show the object at different poses"
        return too_few + (f", and {left_out} are bad or empty" if left_out else "")
    positions = np.array([own.parameters.reshape(-1, PARAMETERS)[:, :3] for own in starts])
    travel, needed = np.sqrt(positions.var(axis=0).sum(axis=1).max()), LEAST_TRAVEL * cameras.first.misfits.depth
    if travel < needed:
        return f"the object hardly moves: {100 * travel:.1f} cm RMS, where {100 * needed:.1f} cm are needed"
    return ""


def _report(learner: Learner, room: Room, reason: str, left_out: int) -> RoomReport:
    starts, typical, in_room = learner.starts, learner.cameras.in_typical_room(), learner.cameras.in_room(room)
    probes = np.unique(np.linspace(0, len(starts) - 1, PROBES).astype(int))
    before = (Fitter(typical).refine(typical.of(*starts[i].keyframe.measurements), *starts[i][1:]) for i in probes)
    moves = (learner.own - [own.parameters for own in starts]).reshape(-1, PARAMETERS)[:, :3]
    references = sum(own.keyframe.truth is not None for own in starts)
    return RoomReport(
        learned=True,
        reason=reason,
        keyframes=len(room.poses) - references,
        left_out=left_out + len(starts) - len(room.poses),
        references=references,
        coverage=coverage(room.poses[..., :3].reshape(-1, 3), learner.cameras.scene.volume),
        sigma_before=_median_sigma(before),
        sigma_after=_median_sigma(learner.refit(in_room, i, learner.own[i]) for i in probes),
        moved=float(np.sqrt((moves**2).sum(axis=1).mean())),
    )


def _median_sigma(fits: Iterable[Fit | None]) -> float | None:
    sigmas = [np.sqrt(own.uncertainty.covariance[:3, :3].trace()) for own in fits if own]
    return float(np.median(sigmas)) if sigmas else None


def _at_references(learner: Learner) -> BiasReport:
    """How far each reference would move without its measured pose, and how far it is off in the typical room."""
    errors, sensor = [], learner.cameras.in_typical_room()
    for index, (keyframe, parameters, scales) in enumerate(learner.starts):
        if keyframe.truth is None:
            continue
        # An axis that is locked for tracking stays at the reference's own value, which may differ.
        space, own = sensor.space, learner.spaces[index].expected
        lower, upper, expected = np.where(space.lower == space.upper, own, [space.lower, space.upper, space.expected])
        loose = replace(space, lower=lower, upper=upper, expected=expected)
        alone = Fitter(sensor).refine(sensor.of(*keyframe.measurements), parameters, scales, space=loose)
        released = learner.adjustment.released(index, poses_only(loose))
        found = np.reshape([released, alone.solution.parameters if alone else expected], (2, -1, PARAMETERS))
        errors.append(pose_difference(found[..., :6], keyframe.truth))
    squares = (np.array(errors).reshape(len(errors), 2, -1, 2, 3) ** 2).sum(axis=-1).mean(axis=(0, 2))
    return BiasReport(len(errors), *map(float, np.sqrt(squares).ravel()))
