"""From a pair of frames to values at the nodes, with their noise.

The values are the weighted least-squares fit of the node polynomial to all good pixels. Fitting a model to them under
their covariance is the same problem as fitting it to the pixels, so every pixel still averages the noise down.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .frames import Corrections, Pair, saturated
from .jit import kernel
from .nodes import NodeGrid

MIN_GOOD_SHARE = 0.25
OUTLIER = 6.0  # standard deviations
NOISE_DRIFT = 0.15  # the weights are made anew once the pixels' variance has changed by this share
WEIGHTS_LIFE = 500  # pairs; lets pixels that were masked for a passing cause back in


class BadFrameError(Exception):
    """This pair cannot be used, for the reason given. The next one may be fine."""


@dataclass(frozen=True, eq=False)
class Measurement:
    values: Array  # on - off - background, over the gain
    noise: Array  # their covariance
    ambient: Array | None  # the off frame, less the dark frame: the shape that flicker leaves in `values`
    black: Array | None  # the shape of the black level that `ambient` still holds if there is no dark frame
    background: Array | None


class Measurer:
    """Measures pair after pair. It keeps its pixel weights for as long as the frames agree with them."""

    def __init__(self, grid: NodeGrid, shape: tuple[int, ...], corrections: Corrections) -> None:
        self._corrections, self._order = corrections, grid.order
        self._down, self._across = (matrix.astype(np.float32) for matrix in grid.to_pixels(shape))
        zero = np.zeros(shape, np.float32)
        background = corrections.background.difference if corrections.background else zero
        dark = zero if corrections.dark is None else corrections.dark
        gain = zero + 1 if corrections.gain is None else corrections.gain
        self._usable = np.isfinite(background + dark + gain)
        if corrections.mask is not None:
            self._usable &= corrections.mask == 0
        self._background, self._dark = (np.where(self._usable, x, 0).astype(np.float32) for x in (background, dark))
        self._gain, self._zero = np.where(self._usable, gain, 1).astype(np.float32), zero
        self._weighted = np.empty((2, *shape), np.float32)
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
        squares, newly_bad = _weigh(on, off, self._background, self._weights, self._gain, self._clip, self._weighted)
        sums = self._sums(self._weighted)
        values, ambient = sums @ self._noise
        if check:
            variance = (squares - values @ sums[0]) / self._freedom
            if newly_bad or not abs(variance / self._variance - 1) < NOISE_DRIFT + 1e-5 * squares / self._freedom:
                return None
        else:
            self._variance = max((squares - values @ sums[0]) / self._freedom, 1e-3)
        dark, black, background = self._fixed
        has_ambient = pair.off is not None
        return Measurement(
            values,
            self._covariance,
            ambient - dark if has_ambient else None,
            black if has_ambient and self._corrections.dark is None else None,
            background if self._corrections.background else None,
        )

    def _sums(self, images: Array) -> Array:
        """Φᵀ image, for each image."""
        return (self._down.T @ images @ self._across).reshape(len(images), -1).astype(np.float64)

    def _make_weights(self, pair: Pair) -> None:
        image = (pair.difference() - self._background) / self._gain
        good = self._usable & np.isfinite(image)
        self._clip = np.float32(self._corrections.saturation or np.inf)
        if pair.off is not None:
            clipped = saturated(pair.on, self._corrections.saturation) | saturated(
                pair.off, self._corrections.saturation
            )
            # Next to a clipped patch, only the pixels whose noise fell downward would survive.
            good &= ~_grown(clipped & self._usable)
            if self._corrections.saturation is None and good.any():
                self._clip = np.float32(2 ** np.ceil(np.log2(max(float(pair.on[good].max()), 0) + 2)) - 1)
        self._require(good)
        image = np.where(good, image, 0)

        for _ in range(2):  # the second fit is free of the gross outliers that the first one found
            self._set_weights(good.astype(np.float32))
            values = self._sums((image * good)[None])[0] @ self._noise
            smooth = self._down @ values.reshape(self._order).astype(np.float32) @ self._across.T
            squares = ((image - smooth) * self._gain) ** 2
            level = smooth if pair.off is None else np.where(good, pair.on.astype(np.float32) + pair.off, 0)
            variance = _fit_variance(squares, level, good, floor=1e-10 * float(np.mean(image**2)) + 1e-30)
            outliers = good & (squares > OUTLIER**2 * variance)
            good = good & ~outliers
            self._require(good)
            if not (squares[outliers] > 400 * variance[outliers]).any():
                break

        self.good, self._freedom = good, good.sum() - len(values)
        self._set_weights(good * self._gain**2 / variance)
        self._fixed = self._sums(np.array([self._dark, self._zero + 1, self._background]) * self._weights) @ self._noise
        self._pairs_left = WEIGHTS_LIFE

    def _require(self, good: Array) -> None:
        if good.sum() < max(MIN_GOOD_SHARE * self._usable.sum(), 2 * np.prod(self._order)):
            raise BadFrameError(f"only {good.mean():.0%} of the pixels are usable")

    def _set_weights(self, weights: Array) -> None:
        """Φ is a product of two small matrices, so ΦᵀWΦ is two small products as well."""
        self._weights = (weights / self._gain).astype(np.float32)
        down, across = (
            (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1)
            for matrix in (self._down.astype(np.float64), self._across.astype(np.float64))
        )
        rows, columns = self._order
        gram = (down.T @ weights @ across).reshape(rows, rows, columns, columns).transpose(0, 2, 1, 3)
        self._noise, self._covariance = _invert(gram.reshape(rows * columns, -1))


def _invert(gram: Array) -> tuple[Array, Array]:
    """The matrix that turns Φᵀ W image into node values, and the covariance of those values.

    They are one and the same, unless a masked patch hides some polynomials. Those get the value 0 and a huge variance.
    """
    factor, failed = lapack.dpotrf(gram, lower=True)
    if not failed:
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        if inverse.diagonal().max() * gram.diagonal().max() < 1e5:
            return inverse, inverse
    strengths, vectors = np.linalg.eigh(gram)
    seen = strengths > 1e-6 * strengths[-1]
    inverse = (vectors[:, seen] / strengths[seen]) @ vectors[:, seen].T
    return inverse, inverse + vectors[:, ~seen] @ vectors[:, ~seen].T * (1e11 / strengths[-1])


def _fit_variance(squares: Array, level: Array, good: Array, floor: float) -> Array:
    """Read noise and shot noise: a line through the squared residuals against the light level."""
    stride = 1 + 2 * (good.size // 40_000)
    sample, x = squares[good][::stride].astype(np.float64), level[good][::stride].astype(np.float64)
    # Start from a high quantile, which outliers do not move and coarse quantisation does not make 0.
    typical = max(float(np.quantile(sample, 0.9)) / 2.7, floor)
    keep = sample < OUTLIER**2 * typical
    sample, x = sample[keep], x[keep]
    middle, mean = x.mean(), max(sample.mean(), floor)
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
    return np.require(frame, np.uint16 if frame.dtype == np.uint16 else np.float32, "CW")


@kernel
def _weigh(
    on: Array, off: Array, background: Array, weights: Array, gain: Array, clip: float, out: Array
) -> tuple[float, int]:
    """Write W · image and W · off. Return Σ W · image², and how many weighted pixels are now clipped or NaN."""
    squares, bad = 0.0, 0
    for row in range(on.shape[0]):
        row_squares, row_bad = np.float32(0), np.float32(0)
        for column in range(on.shape[1]):
            lit, unlit, weight = np.float32(on[row, column]), np.float32(off[row, column]), weights[row, column]
            fine = (abs(lit) < clip) & (abs(unlit) < clip)
            difference = lit - unlit - background[row, column] if fine else np.float32(0)
            out[0, row, column] = weight * difference
            out[1, row, column] = weight * unlit if fine else np.float32(0)
            row_squares += weight * difference * difference / gain[row, column]
            row_bad += np.float32(0) if fine | (weight == 0) else np.float32(1)
        squares += row_squares
        bad += int(row_bad)
    return squares, bad
