"""Learning a rig's room while its operator carries the object about the volume."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from math import ceil

import numpy as np

from tracking.engine import Corrections, InputError, Pair, Round, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.room.learned import covered_cells
from tracking.engine.tracker import better_spot_order
from tracking.jobs.progress import Progress
from tracking.models import Calibration
from tracking.models.objects import targets_of
from tracking.pipeline.rooms import MOST_FRAMES
from tracking.rigs.session import Session, open_rig

from .rooms import calibration_report, why_worse
from .sources import Source

MOST_RATE = 20  # pairs a second that are looked at. A hand moves little in between.
SHOW_SECONDS = 0.25
# Of the present room's. A walk is how moved furniture is learned, and two good walks differ by a few cells.
LEAST_COVERAGE = 0.75
PROBES = (0, 5, 10, 20, 40, 80, 160, 320)  # the rounds that are held against the order of the scene's spots


def learn_from_walk(calibration: Calibration, progress: Progress) -> None:
    inputs = calibration.inputs
    with ExitStack() as rig:
        session = rig.enter_context(open_rig(calibration, progress))
        bare = Source(iter(()), session.shape, None, Corrections(saturation=session.full_scale))
        corrections, settings = bare.calibrated(inputs.calibrations).corrections, Settings(dof=inputs.dof)
        given = inputs.camera_geometry, targets_of(inputs.objects), session.shape, settings, corrections

        def pairs() -> Iterator[Pair | Round | str]:
            """The tracker keeps only a digest of each, and begins to learn once they end. By then the rig is closed."""
            probes = []
            for number, frame in enumerate(_walk(calibration, session, Tracker(*given), progress)):
                probes += [frame] if isinstance(frame, Round) and number in PROBES else []
                yield frame
            session.conclude()
            rig.close()
            calibration.row.update(fires=False)  # so that disarming does not end the learning
            if probes and (order := better_spot_order(*given, reversed(probes))):
                raise InputError(_wrong_order(order.pairs))

        tracker = Tracker(*given, learn_from=pairs(), through=progress.through)
    assert tracker.room_report
    if not tracker.room:
        raise InputError(f"The room was not learned, because {tracker.room_report.reason}. Walk again.")
    if reason := why_worse(calibration, tracker.room.report, LEAST_COVERAGE):
        raise InputError(f"The room was not kept, because {reason}.")
    progress.check()
    for warning in tracker.warnings:
        progress.warn(warning)
    calibration.store(tracker.room, calibration_report(tracker.room, session.shape))


def _wrong_order(lasers: tuple[int, ...]) -> str:
    """`lasers` has the one that lit each of the scene's spots."""
    found = ", ".join(f"laser {own + 1} lights spot {spot + 1}" for spot, own in enumerate(lasers) if own != spot)
    return (
        f"The images show that {found or 'the background was taken with the lasers in another order'}. "
        "Give the spots in the order of their lasers, take the background again, and walk again."
    )


def _walk(
    calibration: Calibration, session: Session, rough: Tracker, progress: Progress
) -> Iterator[Pair | Round | str]:
    """The `rough` tracker, in the typical room, is good enough to show where the object has been."""
    seconds, volume = calibration.inputs.seconds or 0, calibration.inputs.camera_geometry.volume
    step, captures = max(seconds / MOST_FRAMES, 1 / MOST_RATE), session.captures()
    path: list[Array] = []
    due = shown = 0.0
    for second in progress.through("Carry the object about. Seconds", range(1, ceil(seconds) + 1), ceil(seconds)):
        for capture in captures:
            if (now := capture.time or 0) >= min(second, seconds):
                break
            if now < due:
                continue
            due += step
            if not isinstance(capture.pair, str):
                path += [own.pose[:3] for own in rough.track(capture.pair, now) if own.pose is not None]
            if path and time.monotonic() > shown + SHOW_SECONDS:
                report = {"cells": covered_cells(np.array(path), volume).tolist(), "position": path[-1].tolist()}
                Calibration.objects.filter(pk=calibration.pk).update(report={"walk": report})
                shown = time.monotonic()
            yield capture.pair
