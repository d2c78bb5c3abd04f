"""What the time-resolved model leaves out, and how large each part of that usually is."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...fit.grouped import GroupedBudget, GroupedCovariance
from ...fit.sensor import ErrorSource
from ...jit import kernel
from .measurement import Measurement
from .pulses import SIGMAS_A_WIDTH
from .window import CHECK_TIMING, Window

Sizes = tuple[float, float, float, float]

NOISE, SHAPE, ZONES, BACKGROUND, BIN_WIDTH = range(5)
SOURCES = (
    ErrorSource(4.0, f"the histograms hold light that the object cannot make: {CHECK_TIMING}", is_misfit=True),
    ErrorSource(
        8.0, f"the echo's shape differs from its model: if the object and the pulse are right, {CHECK_TIMING}", True
    ),
    ErrorSource(10.0, f"the zones disagree with one another: give references, or {CHECK_TIMING}", is_misfit=True),
    ErrorSource(is_fleeting=True),
    ErrorSource(8.0, f"the echoes are stretched in time against the scene's geometry: {CHECK_TIMING}"),
)
FREE = 10.0  # the size of a background's modes, over the zone's mean count
TAILS = (0.04, 0.12, 0.4)  # the decay times of an unknown background, over the window's length
PEAK_SHARE = 0.3  # of the zone's peak, which counts as signal in every bin: a wrong shape also puts light beside it
LATE_PATH, LATE_SHARE = 0.5, 0.05  # light that has bounced again: the metres over which it dies away, and its share
SEARCHING = 0.15  # the misfit's share of the light while searching


@dataclass(frozen=True)
class Allowance:
    """Judgements of what a careful lab achieves. References replace them with what they show."""

    shape: float = 0.03  # each value's error, as a share of the signal
    bin_width: float = 0.003
    gain: float = 0.05  # each zone's
    delay: float = 0.05  # each zone's, and that of all together, in pulse widths
    falloff: float = 0.0  # of the power of the distance by which the light falls
    overconfidence: float = 2.0  # the shape's errors are alike over about so many values


KNOWN_SHAPE = Allowance()
UNKNOWN_SHAPE = Allowance(shape=0.1, bin_width=0)
# A retroreflector's light may fall by any power of the distance from 4 to 8, its slant included, and its aim varies.
RETROREFLECTED = {"gain": 0.3, "falloff": 3.0}


def usual_allowance(shape_is_known: bool, retroreflective: bool) -> Allowance:
    allowance = KNOWN_SHAPE if shape_is_known else UNKNOWN_SHAPE
    return replace(allowance, **RETROREFLECTED) if retroreflective else allowance


class ErrorModel:
    def __init__(self, window: Window, background: Array | None, has_tails: bool) -> None:
        """`background` is the measured one's values. Every zone also has a free floor."""
        self._window, ramp = window, np.arange(window.zones.bins) / window.zones.bins
        shapes = [np.ones(window.shape), *(np.exp(-ramp / tail) + np.zeros(window.shape) for tail in TAILS * has_tails)]
        if background is not None:
            shapes.append(background / (abs(background).mean(axis=1, keepdims=True) + 1e-300))
        self._shapes = np.array(shapes)
        self._sources = np.array([BACKGROUND] * len(shapes) + [SHAPE, SHAPE, ZONES, ZONES, BIN_WIDTH])
        paths = window.zones.first[:, None] + window.zones.width * np.arange(window.zones.bins)
        paths = np.maximum(paths, window.resolution)
        # A surfel's falloff goes by its own path and not by that of each bin in its pulse. The second row undoes that.
        self._paths, self._by_falloff = (
            paths,
            np.array([np.log(paths), (window.resolution / SIGMAS_A_WIDTH) ** 2 / window.zones.width / paths]),
        )

    def when_empty(self, measurement: Measurement) -> GroupedCovariance:
        values = measurement.values.reshape(self._window.shape)
        return GroupedCovariance(measurement.noise + (0.003 * values) ** 2, self._background(values))

    def beyond_background(self, measurement: Measurement) -> Array:
        """[zone, value]: roughly the objects' light, with no pose."""
        noise = np.where(measurement.noise < np.inf, measurement.noise, 0)
        values, variances = measurement.values.reshape(noise.shape), noise
        for _ in range(3):  # light that is taken for the object's counts less and less against the background
            covariance = GroupedCovariance(np.where(noise > 0, variances, np.inf), self._background(values))
            excess = np.maximum(variances * covariance.weigh(measurement.values).reshape(noise.shape), 0)
            variances = noise + 4 * np.maximum(excess**2 - 4 * noise, 0)
        return excess

    def when_searching(self, measurement: Measurement) -> GroupedCovariance:
        excess = self.beyond_background(measurement)
        misfit = SEARCHING * (excess / 2 + excess.max(axis=1, keepdims=True) / 2)
        return GroupedCovariance(
            measurement.noise + misfit**2, self._background(measurement.values.reshape(excess.shape))
        )

    def budget(
        self, measurement: Measurement, signal: Array, allowance: Allowance, unseen: Array | None = None
    ) -> GroupedBudget:
        per_value = self._window.zones.width
        gain = allowance.gain if len(measurement.noise) > 1 else 0.0  # that of a single zone is the scale
        sizes = allowance.shape, allowance.falloff, gain, allowance.delay * self._window.resolution / per_value
        diagonals, modes = _parts(
            measurement.values, measurement.noise, signal, self._shapes, self._by_falloff, sizes, per_value
        )
        alike = modes[-3::2].reshape(2, -1)  # the same falloff or delay in every zone
        unseen = alike if unseen is None else np.concatenate([alike, unseen])
        # A wrong bin width delays each echo in proportion to its path. One zone cannot tell that from distance.
        stretch = allowance.bin_width / (allowance.delay * self._window.resolution) * (len(self._paths) > 1)
        overall = stretch * (self._paths * modes[-1]).reshape(1, -1)
        return GroupedBudget(
            np.zeros(len(signal)), diagonals, modes, overall, self._sources, unseen, allowance.overconfidence
        )

    def background_in(self, measurement: Measurement, weighted_residual: Array) -> Array:
        """The part of a residual r that is background, from C⁻¹ r."""
        modes = self._background(measurement.values.reshape(self._window.shape))
        return ((modes * weighted_residual.reshape(self._window.shape)).sum(axis=2, keepdims=True) * modes).sum(axis=0)

    def _background(self, values: Array) -> Array:
        return self._shapes * (FREE * abs(values).mean(axis=1, keepdims=True))


@kernel
def _parts(
    values: Array, noise: Array, signal: Array, shapes: Array, by_falloff: Array, sizes: Sizes, per_value: float
) -> tuple[Array, Array]:
    """The diagonals of noise and shape. The background's modes, then those of late light, falloff, gain and delay."""
    (zones, count), (shape, falloff, gain, delay), kept = noise.shape, sizes, np.exp(-per_value / LATE_PATH)
    diagonals, modes = np.empty((2, zones, count)), np.empty((len(shapes) + 4, zones, count))
    typical = np.dot(signal, by_falloff[0].ravel()) / max(signal.sum(), 1e-300)
    for zone in range(zones):
        own, level, peak, late = signal[zone * count : (zone + 1) * count], 0.0, 0.0, 0.0
        for i in range(count):
            level, peak = level + abs(values[zone * count + i]), max(peak, own[i])
        for mode in range(len(shapes)):
            for i in range(count):
                modes[mode, zone, i] = FREE * level / count * shapes[mode, zone, i]
        for i in range(count):
            diagonals[0, zone, i] = noise[zone, i]
            diagonals[1, zone, i] = shape**2 * (own[i] ** 2 + (PEAK_SHARE * peak) ** 2)
            modes[-4, zone, i], late = LATE_SHARE * late, kept * late + (1 - kept) * own[i]
            slope = (own[min(i + 1, count - 1)] - own[max(i - 1, 0)]) / 2
            modes[-3, zone, i] = falloff * (
                (by_falloff[0, zone, i] - typical) * own[i] + by_falloff[1, zone, i] * slope
            )
            modes[-2, zone, i], modes[-1, zone, i] = gain * own[i], delay * slope
    return diagonals, modes
