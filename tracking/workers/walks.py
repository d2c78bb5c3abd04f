"""A walk: a live run that keeps nothing but its room. The rig's operator carries the object about the volume."""

import time
from contextlib import closing
from math import ceil

import numpy as np

from tracking.engine import Corrections, InputError, Round, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.room.learned import covered_cells
from tracking.engine.tracker import better_spot_order
from tracking.jobs.progress import Progress
from tracking.models import Calibration
from tracking.models.objects import targets_of
from tracking.pipeline.mapper_process import MapperProcess
from tracking.rigs.session import Session, open_rig

from .room_offers import calibration_report, why_worse
from .rooms import finish_learning
from .sources import Source

MOST_RATE = 20  # pairs a second that are looked at. A hand moves little in between.
SHOW_SECONDS = 0.25
# Of the present room's. Whoever walks wants a new room, and two good walks differ by a few cells.
LEAST_COVERAGE = 0.75
PROBES = (0, 5, 10, 20, 40, 80, 160, 320)  # the rounds that are held against the order of the scene's spots


def learn_from_walk(calibration: Calibration, progress: Progress) -> None:
    inputs = calibration.inputs
    with closing(MapperProcess()) as mapper_process:
        with open_rig(calibration, progress) as session:
            bare = Source(iter(()), session.shape, None, Corrections(saturation=session.full_scale))
            corrections = bare.calibrated(inputs.calibrations, inputs.sensor).corrections
            settings = Settings(dof=inputs.dof, learn_room=True, live=True)
            given = inputs.camera_geometry, targets_of(inputs.objects), session.shape, settings, corrections
            tracker = Tracker(*given, mapper_host=mapper_process)
            probes = _walk(calibration, session, tracker, progress)
            session.conclude()
        if probes and (order := better_spot_order(*given, reversed(probes))):
            raise InputError(_wrong_order(order.pairs))
        finish_learning(calibration, tracker, progress)
    progress.check()
    for warning in tracker.warnings:
        progress.warn(warning)
    assert tracker.room_report
    if not tracker.room:
        raise InputError(f"The room was not learned, because {tracker.room_report.reason}. Walk again.")
    if reason := why_worse(calibration, tracker.room.report, LEAST_COVERAGE):
        raise InputError(f"The room was not kept, because {reason}.")
    calibration.store(tracker.room, calibration_report(tracker.room, session.shape))


def _wrong_order(lasers: tuple[int, ...]) -> str:
    """`lasers` has the one that lit each of the scene's spots."""
    found = ", ".join(f"laser {own + 1} lights spot {spot + 1}" for spot, own in enumerate(lasers) if own != spot)
    return (
        f"The images show that {found or 'the background was taken with the lasers in another order'}. "
        "Give the spots in the order of their lasers, take the background again, and walk again."
    )


def _walk(calibration: Calibration, session: Session, tracker: Tracker, progress: Progress) -> list[Round]:
    """Shows where the object has been. Returns some rounds, if there are several spots."""
    seconds = calibration.inputs.seconds or 0
    volume = calibration.inputs.camera_geometry.volume
    captures = session.captures()
    path: list[Array] = []
    probes = []
    looked_at = 0
    shown = 0.0
    for second in progress.through("Carry the object about. Seconds", range(1, ceil(seconds) + 1), ceil(seconds)):
        for capture in captures:
            now = capture.time or 0
            if now >= min(second, seconds):
                break
            if now < looked_at / MOST_RATE:
                continue
            if isinstance(capture.pair, Round) and looked_at in PROBES:
                probes.append(capture.pair)
            looked_at += 1
            if not isinstance(capture.pair, str):
                path += [found.pose[:3] for found in tracker.track(capture.pair, now) if found.pose is not None]
            if path and time.monotonic() > shown + SHOW_SECONDS:
                report = {"cells": covered_cells(np.array(path), volume).tolist(), "position": path[-1].tolist()}
                report["sigma"] = tracker.room.report.sigma_after if tracker.room else None
                Calibration.objects.filter(pk=calibration.pk).update(report={"walk": report})
                shown = time.monotonic()
    return probes
