"""Calibrations and scenes from a rig's shots. Each is a new version, and none changes an old one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from django.db import transaction
from PIL import Image, ImageDraw

from tracking import engine
from tracking.engine import Box, Corrections, InputError
from tracking.engine.arrays import Array
from tracking.engine.scene import on_wall
from tracking.engine.sensors.camera.pixels import bad_pixels, check_flat, noise_figures
from tracking.engine.sensors.camera.wall_fit import fit_wall
from tracking.formats.charuco import Placement, find_board
from tracking.formats.previews import stretched
from tracking.formats.scenes import lens_table, scene_table
from tracking.models import Calibration, Job, Rig, Scene, Shot
from tracking.models.inputs import Inputs, Stroke
from tracking.workers.calibrations import pixels_report

from .drafts import new_calibration

MOST_BAD = 0.05
CLICKED = "clicked points"


def newest_shot(rig: Rig, kind: str) -> Shot | None:
    """Of the rig's present image size and, where that matters, its present exposure."""
    for shot in Shot.objects.filter(rig=rig, kind=kind, status=Job.Status.FINISHED)[:20]:
        any_exposure = kind not in (Shot.Kind.DARK, Shot.Kind.FLAT)
        if rig.image_shape in (None, shot.report["shape"]) and (
            any_exposure or (shot.inputs.rig and shot.inputs.rig.exposure_ms == rig.exposure_ms)
        ):
            return shot
    return None


def next_shot(rig: Rig, kind: Shot.Kind, with_laser: bool, board: bool) -> Shot:
    shot = Shot.draft(rig, kind, with_laser and kind == Shot.Kind.VIEW, board and kind == Shot.Kind.WALL)
    if kind == Shot.Kind.FLAT:
        shot.amend(black_level=dark.report["level"] if (dark := newest_shot(rig, Shot.Kind.DARK)) else 0.0)
    return shot


def wall_from_board(shot: Shot, placement: Placement, user: Any) -> Calibration:
    return wall_from_points(shot, *find_board(stretched(shot.moments().mean), placement), user, "ChArUco board")


def wall_from_points(shot: Shot, pixels: Array, wall: Array, user: Any, method: str = CLICKED) -> Calibration:
    assert shot.rig
    fit = fit_wall(pixels, wall, (shot.report["shape"][0], shot.report["shape"][1]))
    calibration = new_calibration(shot.rig, Calibration.Kind.WALL)
    calibration.inputs = Inputs.of(rig=shot.rig.snapshot(), shot=shot.pk)  # it holds whatever the rig's scene is
    calibration.warnings, calibration.created_by = fit.warnings, user
    report = {
        "shape": fit.shape,
        "method": method,
        "corners": fit.view.corners.tolist(),
        "lens": lens_table(fit.view.lens) if fit.terms else None,
        "points": np.hstack([pixels, wall, fit.residuals]).tolist(),
        "error": fit.error,
        "corner_sigma": fit.corner_sigma,
    }
    calibration.save_finished(None, report)
    return calibration


@transaction.atomic
def adopt_scene(wall: Calibration, spot: Array, volume: Box, room: Box | None, user: Any) -> Scene:
    """Give the wall's rig a new scene. `spot` is a wall position."""
    assert wall.rig
    view = wall.wall_view
    geometry = engine.Scene(on_wall(spot), on_wall(view.corners), volume, room)
    table = scene_table(replace(geometry, lens=view.lens) if wall.report["lens"] else geometry)
    notes = f"{'Simulated. ' if wall.is_simulated else ''}Its view is from {wall}."
    scene = Scene.objects.create(
        name=f"{wall.rig}, wall v{wall.version}"[-120:], notes=notes, table=table, created_by=user
    )
    Rig.objects.filter(pk=wall.rig.pk).update(scene=scene, world=wall.rig.true_scene)
    return scene


def pixels_from_shots(rig: Rig, strokes: Sequence[Stroke], user: Any) -> Calibration:
    dark_shot, flat_shot, sweep = (newest_shot(rig, kind) for kind in (Shot.Kind.DARK, Shot.Kind.FLAT, Shot.Kind.SWEEP))
    if not dark_shot:
        raise InputError(f"Capture dark frames at the present exposure, {rig.exposure_ms:g} ms, first.")
    dark, flat = dark_shot.moments(), flat_shot.moments() if flat_shot else None
    if flat:
        check_flat(dark, flat, dark_shot.report["full_scale"])
    defects, painted = bad_pixels(dark, flat), painted_mask(strokes, dark.mean.shape)
    bad = np.any(list(defects.values()), axis=0)
    if bad.mean() > MOST_BAD:
        raise InputError(f"{bad.mean():.0%} of the pixels seem bad: cap the lens for the dark frames, and try again.")
    corrections = Corrections(flat=flat.mean if flat else None, dark=dark.mean, mask=bad | painted)
    report = pixels_report(corrections, bad) | noise_figures(dark, flat, ~bad)
    report |= {"defects": {kind: int(own.sum()) for kind, own in defects.items()}, "painted": int(painted.sum())}

    calibration = new_calibration(rig, Calibration.Kind.PIXELS)
    calibration.created_by = user
    calibration.amend(shots=[own.pk for own in (dark_shot, flat_shot, sweep) if own], strokes=strokes)
    if sweep and not sweep.report["linear"]:
        calibration.warnings = ["The camera is not linear: turn off its gamma and any automatic gain."]
    calibration.save_finished(corrections, report | {"linearity": sweep and sweep.report})
    return calibration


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
