"""From a pair of frames to values at the nodes, with their noise.

The values are the weighted least-squares fit of the node polynomial to all good pixels. Fitting a model to them under
their covariance is the same problem as fitting it to the pixels, so every pixel still averages the noise down.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...frames import LEFT_ALIGNED_PEAKS, Corrections, Pair, saturated, size_text
from ...jit import kernel
from .nodes import NodeGrid

MIN_GOOD_SHARE = 0.25
OUTLIER = 6.0  # standard deviations
NOISE_DRIFT = 0.15  # the weights are made anew once the pixels' variance has changed by this share
WEIGHTS_LIFE = 5000  # pairs
MASKING_LIFE = 500  # the same, if pixels are left out for a cause that may pass


@dataclass(frozen=True, eq=False)
class Measurement:
    values: Array  # on - off - background, over the gain
    noise: Array  # their covariance
    black: Array | None  # the shape of the black level that `ambient` still holds if there is no dark frame
    background: Array | None
    measure_ambient: Callable[[], Array | None]

    @cached_property
    def ambient(self) -> Array | None:
        """The off frame, less the dark frame: the shape that flicker leaves in `values`. Most pairs never need it."""
        return self.measure_ambient()

    def without_pixels(self) -> "Measurement":
        """The same, holding no frame in memory, and fit to be sent to another process."""
        return replace(self, measure_ambient=partial(copy, self.ambient))


class Measurer:
    """Measures pair after pair. It keeps its pixel weights for as long as the frames agree with them."""

    def __init__(self, grid: NodeGrid, shape: tuple[int, ...], corrections: Corrections) -> None:
        self._corrections = corrections
        self._order = grid.order
        self._down, self._across = (matrix.astype(np.float32) for matrix in grid.to_pixels(shape))
        self._products = [
            np.einsum("pa,pb->pab", basis, basis, dtype=np.float64).reshape(len(basis), -1)
            for basis in (self._down, self._across)
        ]
        zero = np.zeros(shape, np.float32)
        background = corrections.background.difference if corrections.background else zero
        dark = zero if corrections.dark is None else corrections.dark
        gain = zero + 1 if corrections.gain is None else corrections.gain
        self._usable = np.isfinite(background + dark + gain)
        if corrections.mask is not None:
            self._usable &= corrections.mask == 0
        self._background, self._dark = (np.where(self._usable, x, 0).astype(np.float32) for x in (background, dark))
        self._gain = np.where(self._usable, gain, 1).astype(np.float32)
        self._zero = zero
        # Without a flat frame one row serves for all, and the kernel has less memory to read.
        self._inverse_gain = zero[:1] + 1 if corrections.gain is None else 1 / self._gain
        self._even_fit: tuple[Array, Array] | None = None
        self._variance = 1.0
        self.forget()

    def forget(self) -> None:
        self._pairs_left = 0

    def measure(self, pair: Pair) -> Measurement:
        pair = Pair(_native(pair.on), None if pair.off is None else _native(pair.off))
        measurement = self._with_kept_weights(pair) if self._pairs_left > 0 else None
        if measurement is None:
            self._pairs_left = 0
            self._make_weights(pair)
            measurement = self._with_kept_weights(pair, check=False)
            assert measurement is not None
        self._pairs_left -= 1
        return measurement

    def corrected(self, pair: Pair) -> Array:
        """The image that is fitted, with NaN for the pixels that are left out."""
        good = self.good if self._pairs_left > 0 else self._usable
        return np.where(good, (pair.difference() - self._background) / self._gain, np.nan)

    def _with_kept_weights(self, pair: Pair, check: bool = True) -> Measurement | None:
        on, off = (pair.on.astype(np.float32, copy=False), self._zero) if pair.off is None else pair
        assert off is not None
        if on.dtype != off.dtype:
            on, off = on.astype(np.float32), off.astype(np.float32)
        weights, solve = self._weights, self._solve
        rows, squares, newly_bad = _weigh(
            on, off, self._background, weights, self._inverse_gain, self._clip, self._down
        )
        sums = (rows @ self._across).ravel().astype(np.float64)
        values = solve @ sums
        variance = (squares - values @ sums) / self._freedom
        if not check:
            self._variance = max(variance, 1e-3)
        elif newly_bad or not abs(variance / self._variance - 1) < NOISE_DRIFT + 1e-5 * squares / self._freedom:
            return None

        def measure_ambient() -> Array | None:
            return (
                None if pair.off is None else solve @ self._sums(np.where(weights > 0, off - self._dark, 0) * weights)
            )

        black = self._black if pair.off is not None and self._corrections.dark is None else None
        return Measurement(values, self._noise, black, self._background_values, measure_ambient)

    def _sums(self, image: Array) -> Array:
        """Φᵀ image."""
        return (self._down.T @ image @ self._across).ravel().astype(np.float64)

    def _make_weights(self, pair: Pair) -> None:
        image = (pair.difference() - self._background) / self._gain
        good = self._usable & np.isfinite(image)
        self._clip = float(self._corrections.saturation or np.inf)
        if pair.off is not None:
            clipped = saturated(pair.on, self._corrections.saturation) | saturated(
                pair.off, self._corrections.saturation
            )
            # Next to a clipped patch, only the pixels whose noise fell downward would survive.
            good &= ~_grown(clipped & self._usable)
            if self._corrections.saturation is None and good.any():
                # Signed counts can lie far below 0.
                farthest = max(float(np.where(good, pair.on, 0).max()), -float(np.where(good, pair.off, 0).min()), 0)
                self._clip = float(2 ** np.ceil(np.log2(farthest + 2)) - 1)
                if self._clip == 2**16 - 1:
                    self._clip = float(
                        min((peak for peak in LEFT_ALIGNED_PEAKS if peak > farthest), default=self._clip)
                    )
        self._require(good)
        image = np.where(good, image, 0)

        for _ in range(2):  # the second fit is free of the gross outliers that the first one found
            if self._even_fit is None or not np.array_equal(good, self._even_fit[0]):
                self._even_fit = good, _invert(self._gram(good))[0]
            values = self._even_fit[1] @ self._sums(image * good)
            smooth = self._down @ values.reshape(self._order).astype(np.float32) @ self._across.T
            squares = ((image - smooth) * self._gain) ** 2
            level = smooth if pair.off is None else np.where(good, pair.on.astype(np.float32) + pair.off, 0)
            variance = _fit_variance(squares, level, good, floor=1e-10 * float(np.mean(image**2)) + 1e-30)
            outliers = good & (squares > OUTLIER**2 * variance)
            good = good & ~outliers
            self._require(good)
            if not (squares[outliers] > 400 * variance[outliers]).any():
                break

        self.good = good
        self._freedom = good.sum() - len(values)
        weights = good * self._gain**2 / variance
        self._weights = (weights / self._gain).astype(np.float32)
        self._solve, self._noise = _invert(self._gram(weights))
        self._black = self._solve @ self._sums(self._weights)
        background = self._solve @ self._sums(self._background * self._weights)
        self._background_values = background if self._corrections.background else None
        self._pairs_left = WEIGHTS_LIFE if np.array_equal(good, self._usable) else MASKING_LIFE

    def _require(self, good: Array) -> None:
        if good.sum() < max(MIN_GOOD_SHARE * self._usable.sum(), 2 * np.prod(self._order)):
            raise BadFrameError(f"only {good.mean():.0%} of the pixels are usable")

    def _gram(self, weights: Array) -> Array:
        """ΦᵀWΦ. Φ is a product of two small matrices, so this is two small products as well."""
        down, across = self._products
        rows, columns = self._order
        gram = (
            (down.T @ (weights.astype(np.float64) @ across)).reshape(rows, rows, columns, columns).transpose(0, 2, 1, 3)
        )
        return gram.reshape(rows * columns, -1)


def check_pair(pair: object, shape: tuple[int, ...]) -> None:
    if not isinstance(pair, Pair):
        raise InputError(f"A camera's scene takes each frame as a Pair, not as {type(pair).__name__}.")
    for frame in pair:
        if frame is not None and frame.shape != shape:
            raise BadFrameError(f"the frame is {size_text(frame.shape)}, not {size_text(shape)}")


def _invert(gram: Array) -> tuple[Array, Array]:
    """The matrix that turns Φᵀ W image into node values, and the covariance of those values.

    They are one and the same, unless a masked patch hides some polynomials. Those get the value 0 and a huge variance.
    """
    factor, failed = lapack.dpotrf(gram, lower=True, clean=True)
    if not failed:
        whiten = lapack.dtrtri(factor, lower=True)[0]
        inverse = whiten.T @ whiten
        if inverse.diagonal().max() * gram.diagonal().max() < 1e5:
            return inverse, inverse
    strengths, vectors = np.linalg.eigh(gram)
    seen = strengths > 1e-6 * strengths[-1]
    inverse = (vectors[:, seen] / strengths[seen]) @ vectors[:, seen].T
    return inverse, inverse + vectors[:, ~seen] @ vectors[:, ~seen].T * (1e11 / strengths[-1])


def _fit_variance(squares: Array, level: Array, good: Array, floor: float) -> Array:
    """Read noise and shot noise: a line through the squared residuals against the light level."""
    chosen = np.flatnonzero(good)[:: 1 + 2 * (good.size // 40_000)]
    sample = squares.take(chosen).astype(np.float64)
    x = level.take(chosen).astype(np.float64)
    # Start from a high quantile, which outliers do not move and coarse quantisation does not make 0.
    typical = max(float(np.quantile(sample, 0.9)) / 2.7, floor)
    keep = sample < OUTLIER**2 * typical
    sample, x = sample[keep], x[keep]
    middle = x.mean()
    mean = max(sample.mean(), floor)
    slope = max((x - middle) @ sample / max((x - middle) @ (x - middle), 1e-300), 0)
    return np.maximum(np.float32(mean) + np.float32(slope) * (level - np.float32(middle)), np.float32(0.2 * mean))


def _grown(mask: Array) -> Array:
    grown = mask.copy()
    grown[1:] |= mask[:-1]
    grown[:-1] |= mask[1:]
    grown[:, 1:] |= mask[:, :-1]
    grown[:, :-1] |= mask[:, 1:]
    return grown


def _native(frame: Array) -> Array:
    """One of the two types for which the kernel is compiled."""
    kind = np.uint16 if frame.dtype == np.uint16 else np.float32
    return frame if frame.dtype == kind and frame.flags.carray else frame.astype(kind, order="C")


@kernel
def _weigh(
    on: Array, off: Array, background: Array, weights: Array, inverse_gain: Array, clip: float, down: Array
) -> tuple[Array, float, int]:
    """One pass over the pixels: downᵀ (W · image), Σ W · image², and how many weighted pixels are clipped or NaN."""
    height, width = on.shape
    sums = np.zeros((down.shape[1], width), np.float32)
    band = np.zeros((4, width), np.float32)
    squares = 0.0
    bad = 0
    limit = np.float32(clip)
    zero = np.float32(0)
    for top in range(0, height, 4):  # four rows at once, so that each sum is loaded a quarter as often
        for row in range(top, min(top + 4, height)):
            row_squares = zero
            row_bad = zero
            gain_row = inverse_gain[row % len(inverse_gain)]
            out = band[row - top]
            for column in range(width):
                lit = np.float32(on[row, column])
                unlit = np.float32(off[row, column])
                weight = weights[row, column]
                fine = (abs(lit) < limit) & (abs(unlit) < limit)
                difference = lit - unlit - background[row, column]
                difference = difference if fine else zero
                out[column] = weight * difference
                row_squares += weight * difference * difference * gain_row[column]
                row_bad += zero if fine | (weight == 0) else np.float32(1)
            squares += float(row_squares)
            bad += int(row_bad)
        for order in range(len(sums)):
            a, b = down[top, order], down[top + 1, order] if top + 1 < height else zero
            c = down[top + 2, order] if top + 2 < height else zero
            d = down[top + 3, order] if top + 3 < height else zero
            for column in range(width):
                sums[order, column] += (
                    a * band[0, column] + b * band[1, column] + c * band[2, column] + d * band[3, column]
                )
    return sums, squares, bad
