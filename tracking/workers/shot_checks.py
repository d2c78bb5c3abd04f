"""A capture that is not what it was meant to be fails at once, so that no calibration is ever made from it."""

import numpy as np
from numpy.polynomial.polynomial import polyvander2d
from scipy.ndimage import median_filter

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.sensors.camera.pixels import LINEAR_UP_TO, MOST_CLIPPED, Moments, bad_pixels, check_flat
from tracking.models import Calibration, Job, Rig, Shot

MOST_BAD = 0.05  # of the pixels
BRIGHTEST_DARK = 0.5  # of full scale. An uncooled InGaAs sensor can reach a third.
CAP_DARKENS = 2.0  # read noises, at least, from a picture in which the wall's marks could be seen
PATCHY, PATCH_SAMPLES = 0.003, 128  # of the pixels, and the least that are looked at along a side


def check_capture(shot: Shot, moments: Moments, full_scale: int) -> None:
    assert shot.rig
    if shot.kind == Shot.Kind.DARK:
        _check_dark(shot.rig, moments, full_scale)
    elif shot.kind == Shot.Kind.FLAT:
        _check_flat(shot.rig, moments, full_scale)
    elif (clipped := np.mean(moments.mean >= full_scale)) > 0.5:
        raise InputError(f"{clipped:.0%} of the picture is saturated: shorten the exposure, in the camera's step.")


def _check_dark(rig: Rig, dark: Moments, full_scale: int) -> None:
    if (level := np.median(dark.mean)) > BRIGHTEST_DARK * full_scale:
        raise InputError(
            f"The dark frames are at {level / full_scale:.0%} of full scale: cap the lens. If it is capped, shorten "
            "the exposure."
        )
    wall = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.WALL, status=Job.Status.FINISHED).first()
    lit = Shot.objects.filter(pk=wall.inputs.shot or 0).first() if wall else None
    if lit and lit.is_as_now(rig) and lit.inputs.rig and lit.inputs.rig.exposure_ms == rig.exposure_ms:
        noise = max(np.sqrt(np.median(dark.variance)), 0.5)
        if abs(lit.report["level"] - level) < CAP_DARKENS * noise:
            raise InputError("The dark frames are as bright as the picture of the wall: cap the lens.")
    if (bad := _share_bad(dark, None)) > MOST_BAD:
        raise InputError(f"{bad:.0%} of the pixels seem bad, as when light gets in: cap the lens.")


def _check_flat(rig: Rig, flat: Moments, full_scale: int) -> None:
    if np.mean(flat.peak >= full_scale) > MOST_CLIPPED or np.median(flat.mean) > LINEAR_UP_TO * full_scale:
        raise InputError("The flat frames saturate: dim the light to about half of full scale, or do without them.")
    if dark := Shot.newest(rig, Shot.Kind.DARK):
        check_flat(capped := dark.moments(), flat, full_scale)
        if (bad := _share_bad(capped, flat)) > MOST_BAD:
            raise InputError(f"{bad:.0%} of the pixels stand out: light the wall evenly, or do without flat frames.")


def _share_bad(dark: Moments, flat: Moments | None) -> float:
    return float(np.any(list(bad_pixels(dark, flat).values()), axis=0).mean())


def patchy_share(dark: Moments, flat: Moments, left_out: Array | bool = False) -> float:
    """Of the pixels that get under half the light of a smooth fit, as on marks that were left on the wall.

    A socket looks the same and can be painted out, so this fails no capture.
    """
    step = max(min(flat.mean.shape) // PATCH_SAMPLES, 1)
    response = median_filter(flat.mean - dark.mean, 3)[::step, ::step]
    used = ~np.broadcast_to(left_out, flat.mean.shape)[::step, ::step]
    down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in response.shape), indexing="ij")
    terms = polyvander2d(down[used], across[used], [2, 2])
    smooth = terms @ np.linalg.lstsq(terms, response[used])[0]
    return float(np.mean(response[used] < smooth / 2)) if used.any() else 0.0
