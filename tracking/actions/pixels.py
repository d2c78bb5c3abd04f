"""Calibrations of a camera's pixels: from a rig's shots, or from uploaded images."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw
from pydantic import Field

from tracking.engine import Corrections, InputError
from tracking.engine.arrays import Array
from tracking.engine.sensors.camera.pixels import bad_pixels, check_flat, noise_figures
from tracking.formats.apart import apart
from tracking.formats.recordings.folder import read_mask, read_mean
from tracking.formats.text import reading
from tracking.models import Calibration, Rig, Role, Shot, files
from tracking.models.calibrations import finished_calibrations
from tracking.models.inputs import Stroke
from tracking.workers.calibrations import pixels_report
from tracking.workers.shot_checks import MOST_BAD, PATCHY, patchy_share

from .access import editable, load
from .drafts import new_calibration
from .filing import OwnedIn, describe
from .queues import check_unreserved
from .validation import In, Upload

IMAGES = ("flat", "dark", "mask")


class MaskIn(In):
    strokes: list[Stroke] | None = Field(None, description="By default, those that were last saved for the rig")


def upload_pixels(user: Any, order: OwnedIn, uploads: Mapping[str, Upload]) -> Calibration:
    """`uploads` has any of `IMAGES`."""
    describe(user, calibration := editable(user, Calibration), order)
    if not uploads:
        raise InputError("Give a flat frame, a dark frame or a mask.")
    corrections = Corrections(**{kind: _read_image(kind, upload) for kind, upload in uploads.items()})
    calibration.kind = Calibration.Kind.PIXELS
    calibration.save_finished(corrections, pixels_report(corrections))
    return calibration


def save_pixels(user: Any, pk: int, order: MaskIn) -> Calibration:
    """From the rig's newest dark, flat and sweep shots."""
    rig = load(user, Rig, pk, Role.OPERATOR)
    strokes = last_strokes(rig) if order.strokes is None else order.strokes
    check_unreserved(user, rig)
    dark_shot, sweep = Shot.newest(rig, Shot.Kind.DARK), Shot.newest(rig, Shot.Kind.SWEEP)
    if not dark_shot:
        raise InputError(f"Capture dark frames at the present exposure, {rig.exposure_ms:g} ms, first.")
    flat_shot, why_no_flat = usable_flat(rig)
    dark, flat = dark_shot.moments(), flat_shot.moments() if flat_shot else None
    defects, painted = bad_pixels(dark, flat), painted_mask(strokes, dark.mean.shape)
    bad = np.any(list(defects.values()), axis=0)
    if bad.mean() > MOST_BAD:
        raise InputError(f"{bad.mean():.0%} of the pixels seem bad: capture the dark and flat frames again.")
    corrections = Corrections(flat=flat.mean if flat else None, dark=dark.mean, mask=bad | painted)
    report = pixels_report(corrections, bad) | noise_figures(dark, flat, ~bad)
    report |= {"defects": {kind: int(own.sum()) for kind, own in defects.items()}, "painted": int(painted.sum())}
    report |= {"patchy": patchy_share(dark, flat, bad | painted)} if flat else {}

    calibration = new_calibration(rig, Calibration.Kind.PIXELS)
    calibration.created_by = user
    calibration.amend(shots=[own.pk for own in (dark_shot, flat_shot, sweep) if own], strokes=strokes)
    calibration.warnings = [f"The flat frames are left out. {why_no_flat}"] if why_no_flat else []
    if sweep and not sweep.report["linear"]:
        calibration.warnings += ["The camera is not linear: turn off its gamma and any automatic gain."]
    calibration.save_finished(corrections, report | {"linearity": sweep and sweep.report})
    return calibration


def last_strokes(rig: Rig) -> list[Stroke]:
    """The mask that was last painted on an image of this size. It outlives the dark and flat frames."""
    for calibration in finished_calibrations(rig, Calibration.Kind.PIXELS):
        if rig.image_shape in (None, calibration.report["shape"]):
            return calibration.inputs.strokes
    return []


def usable_flat(rig: Rig) -> tuple[Shot | None, str]:
    """The newest flat frames, or why they cannot be used. Only now may there be dark frames to hold them against."""
    flat, dark = Shot.newest(rig, Shot.Kind.FLAT), Shot.newest(rig, Shot.Kind.DARK)
    try:
        if flat and dark:
            check_flat(dark.moments(), flat.moments(), flat.report["full_scale"])
    except InputError as problem:
        return None, str(problem)
    return (flat, "") if dark else (None, "")


def flat_doubt(rig: Rig, flat: Shot) -> str:
    """What speaks against usable flat frames, before anything is painted out."""
    dark = Shot.newest(rig, Shot.Kind.DARK)
    return patchy_words(patchy_share(dark.moments(), flat.moments())) if dark else ""


def patchy_words(share: float) -> str:
    words = "Take the marks down and capture them again, or paint out what stays on the wall."
    return f"{share:.1%} of the flat frames is far darker than the rest. {words}" if share > PATCHY else ""


def painted_mask(strokes: Sequence[Stroke], shape: tuple[int, ...]) -> Array:
    image = Image.new("1", (shape[1], shape[0]))
    brush = ImageDraw.Draw(image)
    for stroke in strokes:
        # Pillow counts from a pixel's centre, and the page from its corner.
        points, radius, ink = [(x - 0.5, y - 0.5) for x, y in stroke.points], stroke.radius, not stroke.erase
        brush.line(points, ink, round(2 * radius))
        for point in points:
            brush.circle(point, radius, ink)
    return np.array(image)


def _read_image(kind: str, upload: Upload) -> Any:
    with files.scratch_folder() as folder, reading(upload.name):
        path = Path(folder, Path(upload.name).name)
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        return apart(read_mask if kind == "mask" else read_mean, path)
