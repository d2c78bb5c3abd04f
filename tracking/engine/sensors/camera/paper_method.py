"""The published algorithm, with nothing added: Eq. 1 on the whole half-size image, with numerical derivatives."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...backends import RendererType
from ...errors import BadFrameError, InputError
from ...estimate import Estimate, Images, Status
from ...fit.landscape import Landscape
from ...fit.problem import PARAMETERS
from ...fit.solver import Evaluation, Limits, levenberg_marquardt
from ...frames import Corrections, Pair
from ...images import downsample, plane_basis
from ...objects.target import Target
from ...pose import AXES
from ...scene import Scene, pixel_centres
from ...settings import Settings
from ..method import Method
from .measurement import MIN_GOOD_SHARE, check_pair

WIDTH = 160  # the paper halves 320 × 256 frames; others shrink by the whole factor that comes nearest above this
START_CUBE = 0.3
STEPS = np.array([2e-4] * 3 + [2e-2] * 3)  # forward differences, large enough for single precision


def random_start(scene: Scene, random: np.random.Generator) -> Array:
    return scene.volume.centre + START_CUBE * (random.random(3) - 0.5)


class PaperMethod(Method):
    def __init__(
        self,
        scene: Scene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        renderer_type: RendererType,
    ) -> None:
        if len(targets) > 1:
            raise InputError("The paper's method tracks one object only: use the default method for more.")
        self._scene = scene
        self._settings = settings
        self._frame_shape = shape
        self._background = corrections.background.difference if corrections.background else 0
        self._factor = max(1, min(max(shape) // WIDTH, min(shape)))
        self._shape = tuple(size // self._factor for size in shape)
        down, across = (
            pixel_centres(small) * small * self._factor / full for small, full in zip(self._shape, shape, strict=True)
        )
        self._renderer = renderer_type([targets[0].as_published()], scene.laser_spot, scene.wall_points(down, across))
        self._free = np.array([i for i, axis in enumerate(AXES) if axis not in settings.held], int)
        self._minimise = levenberg_marquardt(self._evaluate)
        self._random = np.random.default_rng(0)
        self._valid = np.zeros(self._shape, bool)
        self._plane = np.zeros((0, 0))
        self._last: Array | None = None

    def track(self, pair: Pair, time: float | None = None) -> list[Estimate]:
        check_pair(pair, self._frame_shape)
        data = self._prepare(self._measure(pair))
        start = np.zeros(PARAMETERS)
        if self._last is None or self._settings.independent:
            start[:3] = random_start(self._scene, self._random)
            for axis, value in self._settings.held.items():
                start[AXES.index(axis)] = value
        else:
            start = self._last
        solution = self._minimise(data, start, self._limits(start))
        self._last = solution.parameters
        self._scale = float(solution.scales[0])

        # Least squares gives the jitter, which the motion filter needs. It is no uncertainty: the error is nearly all
        # bias from the light that this method leaves out, and can be a hundred times as large.
        covariance = np.zeros((6, 6))
        free = np.ix_(self._free, self._free)
        covariance[free] = np.linalg.pinv(solution.hessian[free], hermitian=True) * solution.cost / len(data)
        return [
            Estimate(
                status=Status.OK,
                pose=np.concatenate([solution.parameters[:3], (solution.parameters[3:6] + 180) % 360 - 180]),
                noise_covariance=covariance,
                scale=self._scale,
                iterations=solution.iterations,
            )
        ]

    def landscape(self, pair: Pair) -> Landscape:
        if self._last is None:
            raise InputError("There is no fit of this frame, and so no cost.")
        data = self._prepare(self._measure(pair))

        def costs(rows: Array) -> Array:
            return np.array([(self._residual(data, row)[0] ** 2).sum() for row in rows])

        return Landscape(self._last, costs, partial(self._evaluate, data), self._limits(self._last))

    def images(self, pair: Pair, shape: tuple[int, int]) -> Images:
        measured = downsample(pair.difference() - self._background, self._factor)
        rendered = np.zeros(self._shape)
        residual = np.full(self._shape, np.nan)
        if self._last is not None:
            rendered = self._scale * self._renderer.image(0, self._last).reshape(self._shape)
            residual[self._valid] = self._prepare(measured - rendered)
        return Images.of(measured, rendered, residual, shape)

    def _limits(self, start: Array) -> Limits:
        reach = np.where(np.isin(np.arange(PARAMETERS), self._free), np.inf, 0)
        return Limits(start - reach, start + reach, absolute=0)

    def _measure(self, pair: Pair) -> Array:
        image = downsample(pair.difference() - self._background, self._factor)
        valid = np.isfinite(image)
        if valid.mean() < MIN_GOOD_SHARE:
            raise BadFrameError(f"only {valid.mean():.0%} of the pixels are usable")
        if not np.array_equal(valid, self._valid):
            self._valid = valid
            self._plane = plane_basis(valid)[:, : 3 if self._settings.background == "plane" else 0]
        return image

    def _prepare(self, image: Array) -> Array:
        """The valid pixels, less their plane in an unknown room."""
        pixels = image.reshape(self._shape)[self._valid]
        return pixels - self._plane @ (pixels @ self._plane)

    def _residual(self, data: Array, parameters: Array) -> tuple[Array, float]:
        image = self._prepare(self._renderer.image(0, parameters))
        scale = data @ image / (image @ image or 1)
        return data - scale * image, scale

    def _evaluate(self, data: Array, parameters: Array) -> Evaluation:
        residual, scale = self._residual(data, parameters)
        jacobian = np.zeros((PARAMETERS, len(data)))
        for i in self._free:
            shifted = parameters + STEPS[i] * np.eye(PARAMETERS)[i]
            jacobian[i] = (self._residual(data, shifted)[0] - residual) / STEPS[i]
        return float(residual @ residual), jacobian @ residual, jacobian @ jacobian.T, np.array([scale])
