"""The noise model of histograms: what the rendered light leaves out, and how large each part of that usually is.

Errors that differ from zone to zone average out over many zones. Those that all zones share do not, so each has a mode.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.grouped import GroupedBudget, GroupedCovariance
from ...fit.sensor import ErrorSource
from ...jit import kernel
from .measurement import Measurement
from .pulses import SIGMAS_A_WIDTH
from .window import CHECK_TIMING, Window

NOISE, SHAPE, ZONES, BACKGROUND, BIN_WIDTH = range(5)
WRONG_SHAPE = "the echo's shape differs from its model"
SOURCES = (
    ErrorSource(4.0, f"the histograms hold light that the object cannot make: {CHECK_TIMING}", is_misfit=True),
    ErrorSource(6.0, f"{WRONG_SHAPE}: if the object and the pulse are right, {CHECK_TIMING}", is_misfit=True),
    ErrorSource(10.0, f"the zones disagree with one another: give references, or {CHECK_TIMING}", is_misfit=True),
    ErrorSource(is_fleeting=True),
    ErrorSource(8.0, f"the echoes are stretched in time against the scene's geometry: {CHECK_TIMING}"),
)
ZONE_MODES = [SHAPE, ZONES, ZONES, SHAPE]  # the sources of late light, gain, delay and falloff
SHARED_MODES = [SHAPE, BIN_WIDTH, SHAPE]  # those of the pulse's width, the bins' width and falloff
# These are judgements.
FREE = 10.0  # the size of a background's modes, over the zone's mean count
TAILS = (0.04, 0.12, 0.4)  # the decay times of an unknown background, over the window's length
PEAK_SHARE = 0.3  # of the zone's peak, which counts as signal in every bin: a wrong shape also puts light beside it
ALIKE = 2.0  # values over which the pulse spreads one error of the shape: each has that many times the variance
LATE_PATH = 0.5  # metres over which light that has bounced again dies away
LATE_SHARE = 0.05  # its share of the echo
SEARCHING = 0.15  # the misfit's share of the light while searching
HARMONICS = np.arange(1, 5)[:, None, None]  # half waves over an echo, in the shape's shared error (simulated seeds)


class Allowance(NamedTuple):
    """Standard deviations, by judgement of a careful lab. References replace them with what they show."""

    shape: float = 0.03  # of each value, as a share of the signal
    shared_shape: float = 0.02  # the same, for each smooth error of the echo that zones share (simulated seeds)
    gain: float = 0.05  # of each zone's, as a share
    gain_trend: float = 0.02  # the share by which the gain tilts, and bows, across the wall
    delay: float = 0.05  # of each zone's, and of time zero, in pulse widths
    falloff: float = 0.0  # of the power of the distance by which the light falls
    bin_width: float = 0.003  # as a share
    pulse_width: float = 0.05  # as a share
    survey: float = 0.001  # metres of path by which misplaced wall points tilt, and bow, the delays across the wall


def usual_allowance(shape_is_known: bool, retroreflective: bool) -> Allowance:
    allowance = Allowance()
    if retroreflective:  # its light falls by any power from 4 to 8. The shape's shares come from simulated seeds.
        allowance = Allowance(shape=0.07, shared_shape=0.06, gain=0.3, gain_trend=0.05, falloff=3.0)
    return allowance if shape_is_known else allowance._replace(shape=0.1, bin_width=0.0)


class ErrorModel:
    def __init__(self, window: Window, background: Array | None, has_tails: bool) -> None:
        """`background` is the measured one's values. Every zone also has a free floor."""
        self._window = window
        zones = window.zones
        ramp = np.broadcast_to(np.arange(zones.bins), window.shape)
        shapes = [np.ones(window.shape), *(np.exp(-ramp / zones.bins / tail) for tail in TAILS if has_tails)]
        if background is not None:
            shapes.append(background / (abs(background).mean(axis=1, keepdims=True) + 1e-300))
        self._shapes = np.array(shapes)
        self._paths = np.maximum(zones.first[:, None] + zones.width * ramp, window.resolution)
        self._log_paths = np.log(self._paths)
        self._trends = _trends(zones.seen)[..., None]

    def when_empty(self, measurement: Measurement) -> GroupedCovariance:
        values = measurement.values.reshape(self._window.shape)
        return GroupedCovariance(measurement.noise + (0.003 * values) ** 2, self._background(measurement))

    def beyond_background(self, measurement: Measurement) -> Array:
        """[zone, value]: roughly the objects' light, with no pose."""
        noise = variances = np.where(measurement.noise < np.inf, measurement.noise, 0)
        for _ in range(3):  # light that is taken for the object's counts less and less against the background
            covariance = GroupedCovariance(np.where(noise > 0, variances, np.inf), self._background(measurement))
            excess = np.maximum(variances * covariance.weigh(measurement.values).reshape(noise.shape), 0)
            variances = noise + 4 * np.maximum(excess**2 - 4 * noise, 0)
        return excess

    def when_searching(self, measurement: Measurement) -> GroupedCovariance:
        excess = self.beyond_background(measurement)
        misfit = SEARCHING * (excess / 2 + excess.max(axis=1, keepdims=True) / 2)
        return GroupedCovariance(measurement.noise + misfit**2, self._background(measurement))

    def budget(self, measurement: Measurement, echo: Array, allowance: Allowance) -> GroupedBudget:
        """The errors that are fitted. `echo` is the objects' light, and its slope along the path."""
        window = self._window
        light, slope = echo.reshape(2, *window.shape)
        if len(light) == 1:  # one zone's gain is the scale, and it cannot tell a wrong bin width from distance
            allowance = allowance._replace(gain=0.0, bin_width=0.0)
        lengths = window.zones.width, window.resolution
        variances, modes, shared = _parts(light, slope, self._paths, self._log_paths, lengths, allowance)
        end = None if allowance.falloff else -1
        return GroupedBudget(
            mean=np.zeros(light.size),
            diagonals=np.array([measurement.noise, variances]),
            modes=np.concatenate([self._background(measurement), modes[:end]]),
            overall=shared[:end].reshape(-1, light.size),
            sources=np.array([BACKGROUND] * len(self._shapes) + ZONE_MODES[:end] + SHARED_MODES[:end]),
            unseen=np.zeros((0, light.size)),
        )

    def unseen(self, echo: Array, allowance: Allowance) -> Array:
        """[mode, value]: shared errors so like a move that a fit would tell them from one by the model's own faults."""
        light, slope = echo.reshape(2, *self._window.shape)
        share_before = (light.cumsum(axis=1) - light / 2) / (light.sum(axis=1, keepdims=True) + 1e-300)
        shape = allowance.shared_shape * light * np.cos(np.pi * HARMONICS * share_before)
        time_zero = allowance.delay * self._window.resolution * slope[None]
        delays = allowance.survey * self._trends * slope
        gains = allowance.gain_trend * self._trends * light
        tilt_x, tilt_z, _ = self._trends
        return np.concatenate([time_zero, delays, gains, shape, tilt_x * shape, tilt_z * shape]).reshape(-1, light.size)

    def background_in(self, measurement: Measurement, weighted_residual: Array) -> Array:
        """The part of a residual r that is background, from C⁻¹ r."""
        modes = self._background(measurement)
        return ((modes * weighted_residual.reshape(self._window.shape)).sum(axis=2, keepdims=True) * modes).sum(axis=0)

    def _background(self, measurement: Measurement) -> Array:
        values = measurement.values.reshape(self._window.shape)
        return self._shapes * (FREE / values.shape[1] * abs(values).sum(axis=1, keepdims=True))


def _trends(points: Array) -> Array:
    """[trend, zone]: a tilt along x, one along z, and a bow, each with an RMS of about 1."""
    x, z = (points - points.mean(axis=0)).T / (np.linalg.norm(points.std(axis=0)) + 1e-9) * np.sqrt(2)
    return np.array([x, z, x**2 + z**2 - np.mean(x**2 + z**2)])


@kernel
def _parts(
    light: Array, slope: Array, paths: Array, log_paths: Array, lengths: tuple[float, float], allowance: Allowance
) -> tuple[Array, Array, Array]:
    """The shape's variances, each zone's modes, and the shared ones. A warm frame has no time for this in NumPy."""
    zones, count = light.shape
    variances = np.empty((zones, count))
    modes = np.empty((4, zones, count))
    shared = np.empty((3, zones, count))
    step, resolution = lengths
    kept = np.exp(-step / LATE_PATH)
    pulse_variance = (resolution / SIGMAS_A_WIDTH) ** 2
    typical = np.dot(light.ravel(), log_paths.ravel()) / max(light.sum(), 1e-300)
    for zone in range(zones):
        late = peak = 0.0
        for i in range(count):
            modes[0, zone, i] = LATE_SHARE * late
            late = kept * late + (1 - kept) * light[zone, i]
            peak = max(peak, light[zone, i])
        for i in range(count):
            variances[zone, i] = ALIKE * allowance.shape**2 * (light[zone, i] ** 2 + (PEAK_SHARE * peak) ** 2)
            modes[1, zone, i] = allowance.gain * light[zone, i]
            modes[2, zone, i] = allowance.delay * resolution * slope[zone, i]
            # A surfel's falloff goes by its own path and not by that of each bin in its pulse. The slope undoes that.
            falloff = (log_paths[zone, i] - typical) * light[zone, i] + pulse_variance / paths[zone, i] * slope[zone, i]
            modes[3, zone, i] = shared[2, zone, i] = allowance.falloff * falloff
            curvature = (slope[zone, min(i + 1, count - 1)] - slope[zone, max(i - 1, 0)]) / (2 * step)
            shared[0, zone, i] = allowance.pulse_width * pulse_variance * curvature
            shared[1, zone, i] = allowance.bin_width * paths[zone, i] * slope[zone, i]
    return variances, modes, shared
