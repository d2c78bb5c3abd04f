"""Where the camera stands, from marks whose places are known in its image and on the wall.

A homography has eight numbers. A pinhole with square pixels and a central principal point has seven: its position,
its rotation and its focal length. So the marks give all seven, but only through perspective. A camera that faces the
wall squarely, or has a long lens, shows too little of that to tell its distance from its focal length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ...arrays import Array
from ...wall_view import WallView, homography_rows

# Standard deviations of what the pinhole leaves out. They are judgements, for a machine-vision lens.
PRINCIPAL_POINT_SIGMA = 0.02  # from the image's middle, in halves of its diagonal
DISTORTION_SIGMA = 0.03  # of a k1 that the wall's fit has left over
PIXEL_SIGMA = 0.4  # of a mark's place in the image, in pixels

MOST_SIGMA = 0.1  # metres. From 1.5 m that is 4°, which is small beside the width of a paint's lobe.
MOST_RELATIVE_SIGMA = 0.06  # of the distance. Beyond that the error is not linear, and its σ cannot be trusted.
FOCAL_LENGTHS = np.geomspace(0.5, 30, 40)  # starts, in halves of the diagonal: fields of view from 127° to 4°
POSITION = slice(0, 3)  # of the parameters


@dataclass(frozen=True)
class CameraPosition:
    position: Array
    sigma: float  # the RMS length of its error, in metres


def locate_camera(
    view: WallView, pixels: Array, wall: Array, shape: tuple[int, int], mark_sigma: float
) -> CameraPosition | None:
    """None if the marks cannot tell it well enough. `mark_sigma` is the error of their places, in metres."""
    size = np.array(shape[::-1])
    half_diagonal = np.hypot(*size) / 2
    seen = (view.lens.to_pinhole(pixels / size) - 0.5) * size / half_diagonal
    middle = wall.mean(axis=0)
    marks = np.pad(wall - middle, ((0, 0), (0, 1)))  # along x, along z, and along the wall's normal
    magnification = np.sqrt(seen.var(axis=0).sum() / marks.var(axis=0).sum())
    noise = np.hypot(PIXEL_SIGMA / half_diagonal, mark_sigma * magnification)

    def residuals(parameters: Array) -> Array:
        position, rotation, log_focal_length, principal_point, distortion = np.split(parameters, [3, 6, 7, 9])
        rays = Rotation.from_rotvec(rotation).apply(marks - position)
        image = np.exp(log_focal_length) * rays[:, :2] / rays[:, 2:]
        image = principal_point + image * (1 - distortion * (image**2).sum(axis=1, keepdims=True))
        priors = [principal_point / PRINCIPAL_POINT_SIGMA, distortion / DISTORTION_SIGMA]
        return np.concatenate([(image - seen).ravel() / noise, *priors])

    entries = np.linalg.lstsq(homography_rows(marks[:, :2], seen), seen.ravel())[0]
    homography = np.append(entries, 1).reshape(3, 3)
    starts = [_start(homography, focal_length) for focal_length in FOCAL_LENGTHS]
    best = min(starts, key=lambda start: float((residuals(start) ** 2).sum()))
    fit = least_squares(residuals, best, max_nfev=50)

    # Marks that fit worse than was assumed, or pixels that are not square, widen the error.
    variance = max(1.0, 2 * fit.cost / (len(fit.fun) - len(fit.x)))
    _, singular_values, directions = np.linalg.svd(fit.jac, full_matrices=False)
    root = directions[:, POSITION] / np.maximum(singular_values, 1e-12)[:, None]
    sigma = float(np.sqrt(variance * (root**2).sum()))
    if not (fit.success and sigma <= min(MOST_SIGMA, MOST_RELATIVE_SIGMA * np.linalg.norm(fit.x[POSITION]))):
        return None
    x, z, depth = fit.x[POSITION]
    # A mirrored image is that of the camera's own reflection in the wall, so the depth's sign says nothing.
    return CameraPosition(np.array([middle[0] + x, abs(depth), middle[1] + z]), sigma)


def _start(homography: Array, focal_length: float) -> Array:
    """The parameters for that focal length, from homography = K [r1 r2 t] (Zhang's method)."""
    columns = homography / np.array([[focal_length], [focal_length], [1]])
    first, second, translation = (columns / np.linalg.norm(columns[:, :2], axis=0).mean()).T
    left, _, right = np.linalg.svd(np.column_stack([first, second, np.cross(first, second)]))
    rotation = left @ right
    pose = [-rotation.T @ translation, Rotation.from_matrix(rotation).as_rotvec()]
    return np.concatenate([*pose, [np.log(focal_length)], np.zeros(3)])
