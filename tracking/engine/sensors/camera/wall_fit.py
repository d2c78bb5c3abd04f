"""The camera's view of the wall, from points whose places are known on both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull
from scipy.stats import f as fisher

from ...arrays import Array
from ...errors import InputError
from ...frames import size_text
from ...wall_view import IMAGE_CORNERS, Lens, WallView, homography_rows, projected

LEAST_POINTS = 4
# The lens's terms (k1, k2, then its centre), and the points that it takes to try that many.
LENS_TERMS = {1: 6, 2: 12, 4: 20}
SIGNIFICANCE = 0.01  # a term that only fits noise would bend the view where there are no points
LEAST_NOISE = 0.2  # pixels
POOR_ERROR = 1.5  # pixels
HOPELESS_ERROR = 0.03  # of the image's diagonal
LEAST_COVER = 0.3  # of the image
POOR_CORNER = 0.005  # metres
ORDER = "check that each has its own measured position"


@dataclass(frozen=True)
class WallFit:
    view: WallView
    shape: tuple[int, int]
    pixels: Array  # [point, (column, row)], from the image's outer top left corner
    wall: Array
    terms: int
    jacobian: Array

    @cached_property
    def residuals(self) -> Array:
        """From each point to where the view puts it, in pixels."""
        return self.view.to_image(self.wall) * self.shape[::-1] - self.pixels

    @property
    def spare(self) -> int:
        return self.pixels.size - 8 - self.terms

    @property
    def squares(self) -> float:
        return float((self.residuals**2).sum())

    @property
    def error(self) -> float:
        return float(np.sqrt(self.squares / len(self.pixels)))

    @property
    def corner_sigma(self) -> float:
        """The standard deviation of the least certain corner, in metres."""
        variance = max(self.squares / max(self.spare, 1), LEAST_NOISE**2)
        spread = np.diag(np.linalg.pinv(self.jacobian.T @ self.jacobian))[:8]
        return float(np.sqrt(variance * spread.reshape(4, 2).sum(axis=1).max()))

    @property
    def warnings(self) -> list[str]:
        distances = np.hypot(*self.residuals.T)
        cover = ConvexHull(self.pixels).volume / np.prod(self.shape)
        (x1, z1), (x2, z2) = self.view.corners[[1, 3]] - self.view.corners[0]
        notes = {
            "Four points always fit exactly, so a wrong one cannot show. Six also measure the lens.": not self.spare,
            f"Point {distances.argmax() + 1} is {distances.max():.1f} pixels off: check it.": self.error > POOR_ERROR,
            f"The points cover {cover:.0%} of the image, so the lens is unknown near its edges.": cover < LEAST_COVER,
            f"The corners are uncertain by {1000 * self.corner_sigma:.0f} mm: spread more points over the image.": (
                self.corner_sigma > POOR_CORNER
            ),
            "The view is mirrored. As you face the wall, x grows to the left and z upwards. "
            "Unless the camera mirrors its image, change the sign of x.": x1 * z2 - z1 * x2 < 0,
        }
        return [note for note, applies in notes.items() if applies]


def fit_wall(pixels: Array, wall: Array, shape: tuple[int, int]) -> WallFit:
    """Least squares in the image. The lens gets as many terms as the points show to be real."""
    if len(pixels) < LEAST_POINTS:
        raise InputError(f"The wall needs at least {LEAST_POINTS} points, and there are {len(pixels)}.")
    if not (np.isfinite(pixels).all() and np.isfinite(wall).all()):
        raise InputError("Every point needs finite numbers.")
    if (outside := ((pixels < 0) | (pixels > shape[::-1])).any(axis=1)).any():
        raise InputError(f"Point {outside.argmax() + 1} lies outside the image, which is {size_text(shape)}.")
    best = _refined(_first_corners(pixels / shape[::-1], wall), 0, pixels, wall, shape)
    for terms, points in LENS_TERMS.items():
        if len(pixels) >= points:
            richer = _refined(best.view.corners, terms, pixels, wall, shape)
            best = richer if _is_better(richer, best) else best
    if best.error > HOPELESS_ERROR * np.hypot(*shape):
        raise InputError(f"No view fits these points, which are {best.error:.0f} pixels off: {ORDER}.")
    return best


def _first_corners(positions: Array, wall: Array) -> Array:
    centre = wall.mean(axis=0)
    size = np.ptp(wall, axis=0).max() or 1
    unit = (wall - centre) / size
    # Points that determine a homography also determine the one onto themselves.
    for points in (positions - positions.mean(axis=0), unit):
        scaled = points / (np.ptp(points) or 1)
        if np.linalg.svd(homography_rows(scaled, scaled), compute_uv=False)[-1] < 1e-3:
            raise InputError("The points lie in a line, or coincide: spread them over the image.")
    entries = np.linalg.lstsq(homography_rows(positions, unit), unit.ravel())[0]
    if (IMAGE_CORNERS @ entries[6:] + 1).min() <= 0:
        raise InputError(f"These points would put part of the image behind the camera: {ORDER}.")
    return centre + size * projected(np.append(entries, 1).reshape(3, 3), IMAGE_CORNERS)


def _refined(corners: Array, terms: int, pixels: Array, wall: Array, shape: tuple[int, int]) -> WallFit:
    def view(values: Array) -> WallView:
        k1, k2, across, down = map(float, np.pad(values[8:], (0, 4 - terms)))
        return WallView(values[:8].reshape(4, 2), Lens(k1, k2, (0.5 + across, 0.5 + down), shape[1] / shape[0]))

    def residuals(values: Array) -> Array:
        return (view(values).to_image(wall) * shape[::-1] - pixels).ravel()

    reach = np.array([np.inf] * 8 + [0.6, 0.3, 0.2, 0.2][:terms])
    found = least_squares(residuals, np.pad(corners.ravel(), (0, terms)), bounds=(-reach, reach), max_nfev=100)
    return WallFit(view(found.x), shape, pixels, wall, terms, found.jac)


def _is_better(richer: WallFit, plain: WallFit) -> bool:
    try:
        richer.view.lens.check()
    except InputError:
        return False
    added = richer.terms - plain.terms
    ratio = (plain.squares - richer.squares) / added / max(richer.squares / richer.spare, 1e-6)
    return bool(fisher.sf(ratio, added, richer.spare) < SIGNIFICANCE)
