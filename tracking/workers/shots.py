"""What the worker of a rig with a camera does for the guide."""

import time
from itertools import islice

import numpy as np

from hardware.exposure import LESS_LIGHT, advice
from hardware.lag import PATTERN, lag_of
from tracking.engine import Pair
from tracking.engine.images import shrink
from tracking.engine.sensors.camera.pixels import Moments, linearity
from tracking.formats.previews import encode_images
from tracking.jobs.progress import Progress
from tracking.models import Rig, Shot
from tracking.models.rigs import LONGEST_EXPOSURE_MS
from tracking.rigs.session import Session, open_rig

from .shot_checks import check_capture

VIEW_SHAPE, VIEW_SECONDS = (256, 320), 0.2
FRAMES = {Shot.Kind.WALL: 8, Shot.Kind.DARK: 50, Shot.Kind.FLAT: 50}
SWEEP = np.linspace(0.25, 2, 8)  # of the rig's exposure
SWEEP_FRAMES, SWEEP_SHAPE = 6, (64, 64)
SIMULATED_LESS_LIGHT = "an admin can lower the simulated laser's power or ambient light, on the rig's form"


def shoot(shot: Shot, progress: Progress) -> None:
    if shot.kind == Shot.Kind.VIEW and not shot.is_wanted():  # its user left while it waited
        return
    with open_rig(shot, progress, with_laser=shot.fires or shot.kind == Shot.Kind.CHECK) as session:
        facts = session.facts
        if shot.kind == Shot.Kind.VIEW:
            _show(shot, session, progress)
        elif shot.kind == Shot.Kind.CHECK:
            facts["confirmed_off"] = session.check_laser()
            shot.store(facts | {"level": float(next(session.unlit_frames()).mean())})
        elif shot.kind == Shot.Kind.LAG:
            lag = lag_of(list(progress.through("Flashing the laser", session.levels_in_pattern(), len(PATTERN))))
            shot.store(facts | {"lag": lag.frames, "shares": lag.shares})
        elif shot.kind == Shot.Kind.SWEEP:
            shot.store(facts | _sweep(session, progress))
        else:
            frames = progress.through("Capturing", session.unlit_frames(), FRAMES[Shot.Kind(shot.kind)])
            moments = Moments.of(frames, black=shot.inputs.black_level)
            check_capture(shot, moments, session.full_scale)
            shot.store(facts | {"level": float(np.median(moments.mean)), "frames": moments.count}, moments)


def _show(shot: Shot, session: Session, progress: Progress) -> None:
    """For as long as it is wanted. It follows the rig's exposure as that is edited."""
    pairs = session.lit_pairs(shot.inputs.spot) if shot.fires else map(Pair, session.unlit_frames())
    assert shot.inputs.rig
    rig, own = Rig.objects.filter(jobs=shot.pk), Shot.objects.filter(pk=shot.pk)
    # All spots share one exposure.
    others = [
        own.report for spot, own in Shot.lit_views(rig.get()).items() if not shot.fires or spot != shot.inputs.spot
    ]
    longest = min([LONGEST_EXPOSURE_MS, *(own["longest_ms"] for own in others if "longest_ms" in own)]) / 1000
    less_light = SIMULATED_LESS_LIGHT if shot.inputs.rig.driver == Rig.Driver.SIMULATED else LESS_LIGHT
    wanted, due = shot.inputs.rig.exposure_ms, 0.0
    for frame, off in progress.through("Live", pairs, None):
        if time.monotonic() < due:
            continue
        exposure_ms, mains = rig.values_list("exposure_ms", "mains").get()
        small = frame if np.less_equal(frame.shape, VIEW_SHAPE).all() else shrink(frame, VIEW_SHAPE)
        report = advice(frame, session.full_scale, session.exposure, mains, off, longest, less_light)
        own.update(report=report | {"shape": frame.shape, "picture": encode_images({"view": small.astype(float)})})
        if not shot.is_wanted():
            return
        if exposure_ms != wanted:
            session.set_exposure((wanted := exposure_ms) / 1000, exact=False)
        due = time.monotonic() + VIEW_SECONDS


def _sweep(session: Session, progress: Progress) -> dict[str, object]:
    exposures, means, frames = [], [], session.unlit_frames()
    for seconds in progress.through("Sweeping the exposure", session.exposure * SWEEP, len(SWEEP)):
        session.set_exposure(float(seconds), exact=False)
        down, across = (max(side // most, 1) for side, most in zip(session.shape, SWEEP_SHAPE, strict=True))
        exposures.append(session.exposure)
        means.append(np.mean([frame[::down, ::across].ravel() for frame in islice(frames, SWEEP_FRAMES)], axis=0))
    return linearity(np.array(exposures), np.array(means), session.full_scale)
