"""A wall's geometry from a picture of it, and a rig's scene from that. Each is a new version."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from django.db import transaction
from pydantic import Field

from tracking import engine
from tracking.engine import Box, InputError
from tracking.engine.scene import MAX_SPOTS, on_wall
from tracking.engine.sensors.camera.camera_position import locate_camera
from tracking.engine.sensors.camera.wall_fit import fit_wall
from tracking.formats.charuco import Placement, find_board
from tracking.formats.previews import stretched
from tracking.formats.scenes import lens_table, scene_table
from tracking.models import Calibration, Role, Scene, Shot
from tracking.models.inputs import Inputs

from .access import load
from .drafts import new_calibration
from .queues import check_unreserved
from .sharing import save_shared
from .validation import In

MOST_POINTS = 200
CLICKED = "clicked points"
TAPE_SIGMA = 0.0015  # metres: the error of a mark's place that was measured with a tape
BOARD_SIGMA = 0.0005  # and that of a printed board's corner, which lies not quite flat


Point = tuple[float, float, float]


class BoardIn(In):
    x: float
    z: float
    square: float = Field(gt=0, description="In metres")


class WallIn(In):
    """Give the points or the board."""

    points: Annotated[list[tuple[float, float, float, float]], Field(max_length=MOST_POINTS)] = Field(
        [], description="Each is column, row, x, z. Pixels count from the image's outer top left corner."
    )
    board: BoardIn | None = None


class SpotIn(In):
    spot: tuple[float, float] = Field(description="x and z")
    more_spots: Annotated[list[tuple[float, float]], Field(max_length=MAX_SPOTS - 1)] = Field(
        [], description="x and z of each further spot, in the order of the rig's lasers"
    )
    volume: tuple[Point, Point]
    room: tuple[Point, Point] | None = None
    survey_error: float = Field(0, description="The standard deviation of each measured coordinate, in metres")
    laser_position: Point | Annotated[list[Point], Field(min_length=1, max_length=MAX_SPOTS)] | None = Field(
        None, description="Where the beam comes from: one point for all spots, or one for each"
    )
    camera_position: Point | None = Field(
        None, description="Where the lens is. If it is left out, it is that of the wall's `report.camera`, if any"
    )


def measure_wall(user: Any, pk: int, order: WallIn) -> Calibration:
    """On the picture of that shot."""
    shot = load(user, Shot, pk, Role.OPERATOR)
    if not (shot.rig and shot.file):
        raise InputError(f"{shot} has no picture.")
    check_unreserved(user, shot.rig)
    if order.board:
        pixels, wall = find_board(stretched(shot.moments().mean), Placement(**order.board.given()))
    else:
        pixels, wall = np.hsplit(np.reshape(order.points, (-1, 4)), 2)
    fit = fit_wall(pixels, wall, (shot.report["shape"][0], shot.report["shape"][1]))
    camera = locate_camera(fit.view, pixels, wall, fit.shape, BOARD_SIGMA if order.board else TAPE_SIGMA)
    calibration = new_calibration(shot.rig, Calibration.Kind.WALL)
    calibration.inputs = Inputs.of(rig=shot.rig.snapshot(), shot=shot.pk)  # it holds whatever the rig's scene is
    calibration.warnings, calibration.created_by = fit.warnings, user
    report = {
        "shape": fit.shape,
        "method": "ChArUco board" if order.board else CLICKED,
        "corners": fit.view.corners.tolist(),
        "lens": lens_table(fit.view.lens) if fit.terms else None,
        "points": np.hstack([pixels, wall, fit.residuals]).tolist(),
        "error": fit.error,
        "corner_sigma": fit.corner_sigma,
        "camera": {"position": camera.position.round(3).tolist(), "sigma": camera.sigma} if camera else None,
    }
    calibration.save_finished(None, report)
    return calibration


@transaction.atomic
def adopt_scene(user: Any, pk: int, order: SpotIn) -> Scene:
    """Give a wall calibration's rig a new scene."""
    wall = load(user, Calibration, pk, Role.OPERATOR)
    if "corners" not in wall.report or not wall.rig:
        raise InputError(f"{wall} is not a wall's geometry, as a camera sees it.")
    volume, room = Box(*order.volume, "volume"), Box(*order.room, "room") if order.room else None
    view = wall.wall_view
    geometry = engine.Scene(
        on_wall(np.array(order.spot)), on_wall(view.corners), volume, room, survey_error=order.survey_error
    ).with_spots(on_wall(np.array([order.spot, *order.more_spots])))
    camera = order.camera_position
    if not order.has("camera_position") and wall.report.get("camera"):
        camera = wall.report["camera"]["position"]
    geometry = replace(
        geometry,
        laser_position=np.array(order.laser_position) if order.laser_position else None,
        camera_position=np.array(camera) if camera else None,
    )
    if wall.rig.has_devices:
        wall.rig.check_lasers(geometry.spots)
    table = scene_table(replace(geometry, lens=view.lens) if wall.report["lens"] else geometry)
    notes = f"{'Simulated. ' if wall.is_simulated else ''}Its view is from {wall}."
    scene = Scene.objects.create(
        name=f"{wall.rig}, wall v{wall.version}"[-120:], notes=notes, table=table, created_by=user
    )
    wall.rig.world, wall.rig.scene = wall.rig.true_scene, scene
    save_shared(user, wall.rig, "scene", "world")
    return scene
