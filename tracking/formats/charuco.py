"""The printable ChArUco board, and finding it in an image. Both need OpenCV."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hardware.registry import require
from tracking.engine import InputError
from tracking.engine.arrays import Array

# Few and large squares, so that a camera of 320 × 256 pixels can still read the markers.
COLUMNS, ROWS = 7, 5
CELLS, MARKER_CELLS = 8, 6  # along the side of a square, and of its marker
SQUARES_MM = {"A4": 35, "A3": 50, "A2": 70, "A1": 100, "A0": 145}
LEAST_CORNERS, DETECTION_PIXELS = 8, 1000


@dataclass(frozen=True)
class Placement:
    """An upright, level board on the wall. As one faces the wall, x grows to the left."""

    x: float  # of the pattern's outer top left corner
    z: float
    square: float

    def to_wall(self, squares: Array) -> Array:
        return np.array([self.x, self.z]) - self.square * squares

    def reflectance(self, wall: Array) -> Array:
        """1 for white and 0 for black, with white around the pattern."""
        cells = np.floor((np.array([self.x, self.z]) - wall) / self.square * CELLS).astype(int) + 1
        padded = np.pad(pattern(), 1, constant_values=True)
        return padded[cells[:, 1].clip(0, len(padded) - 1), cells[:, 0].clip(0, padded.shape[1] - 1)]


def pattern() -> Array:
    """True for each white cell."""
    scale = 10
    return _board().generateImage((COLUMNS * CELLS * scale, ROWS * CELLS * scale))[5::scale, 5::scale] > 127


def board_svg(square_mm: int) -> str:
    cell, margin = square_mm / CELLS, 0.3 * square_mm
    width, height = COLUMNS * square_mm + 2 * margin, ROWS * square_mm + 2 * margin
    black = "".join(f"M{column} {row}h1v1h-1z" for row, column in np.argwhere(~pattern()))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
        f'viewBox="0 0 {width:g} {height:g}"><rect width="100%" height="100%" fill="#fff"/>'
        f'<path transform="translate({margin:g} {margin:g}) scale({cell:g})" d="{black}"/>'
        f'<text x="{margin:g}" y="{0.6 * margin:g}" font-family="sans-serif" font-size="{0.35 * margin:g}" fill="#777">'
        f"Top left. Print at 100%, then measure: {COLUMNS} squares should span {COLUMNS * square_mm} mm.</text></svg>"
    )


def find_board(grey: Array, placement: Placement) -> tuple[Array, Array]:
    """The pixel and wall positions of the inner corners in an 8-bit image."""
    cv = require("cv2", "opencv")
    ring = np.uint8(1) - np.pad(np.ones((1, 1), np.uint8), 1)
    grey = grey.clip(cv.erode(grey, ring), cv.dilate(grey, ring))  # a bad pixel would pull a corner towards itself
    zoom = max(round(DETECTION_PIXELS / max(grey.shape)), 1)  # the detector's windows are too wide for small images
    large = cv.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv.INTER_CUBIC)
    corners, numbers, *_ = cv.aruco.CharucoDetector(_board()).detectBoard(large)
    if numbers is None or len(numbers) < LEAST_CORNERS:
        raise InputError(
            f"The picture shows {0 if numbers is None else len(numbers)} of the board's corners, and it takes "
            f"{LEAST_CORNERS}. Focus the camera, and use a board whose squares are at least 20 pixels wide."
        )
    # The detector's own half-pixel convention differs between versions. That of cornerSubPix does not.
    found = corners.reshape(-1, 2).astype(np.float32)
    gaps = np.linalg.norm(found[:, None] - found, axis=2)
    reach = max(int(gaps[gaps > 0].min() / CELLS), 2)  # up to the markers
    found = cv.cornerSubPix(large, found, (reach, reach), (-1, -1), (cv.TERM_CRITERIA_COUNT, 50, 0)).reshape(-1, 2)
    rows, columns = np.divmod(numbers.ravel(), COLUMNS - 1)
    return (found.astype(float) + 0.5) / zoom, placement.to_wall(np.stack([columns + 1, rows + 1], axis=1))


def _board() -> Any:
    aruco = require("cv2", "opencv").aruco
    markers = aruco.getPredefinedDictionary(aruco.DICT_4X4_50)
    return aruco.CharucoBoard((COLUMNS, ROWS), 1.0, MARKER_CELLS / CELLS, markers)
