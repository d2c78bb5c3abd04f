"""A sensor's noise, defects and linearity, by the photon transfer method."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...arrays import Array
from ...errors import InputError

NEIGHBOURHOOD = 5
HOT_DEVIATIONS = 8.0  # standard deviations above its neighbours, in the dark
NOISY_FACTOR = 4.0  # on the usual read noise
ODD_RESPONSE = 0.3  # the share by which a pixel's gain differs from its neighbours'
MOST_STUCK = 0.05
LEAST_SIGNAL = 10.0  # read noises that a flat frame must lie above the dark one
MOST_CLIPPED = 0.05  # of a flat frame's pixels
LINEAR_UP_TO = 0.9  # of the full scale
NONLINEAR = 0.02  # the most that the counts may lie from a line, over their range


@dataclass(frozen=True, eq=False)
class Moments:
    """Each pixel's mean and variance over many frames of a steady scene, and the highest count that it had."""

    mean: Array
    variance: Array
    peak: Array
    count: int

    @classmethod
    def of(cls, frames: Iterable[Array], black: Array | float | None = None) -> "Moments":
        """With the `black` level, a change of the whole frame's light, as from flicker, does not count as noise."""
        count = 0
        last = None
        for frame in frames:
            count += 1
            signal = frame.astype(np.float32) - (0 if black is None else black)
            if last is None:
                total = np.zeros(frame.shape)
                squares = np.zeros(frame.shape)
                peak = frame
            else:
                ratio = 1 if black is None else signal.mean() / (last.mean() or 1)
                squares += (signal - ratio * last) ** 2 / 2
            total += frame
            last = signal
            peak = np.maximum(peak, frame)
        if count < 2:
            raise InputError("It takes at least two frames to measure noise.")
        return cls((total / count).astype(np.float32), (squares / (count - 1)).astype(np.float32), peak, count)


def bad_pixels(dark: Moments, flat: Moments | None) -> dict[str, Array]:
    """A map for each kind of defect. No pixel is in two."""
    excess = dark.mean - median_filter(dark.mean, NEIGHBOURHOOD, mode="mirror")
    noise = np.median(dark.variance)
    spread = max(1.48 * np.median(np.abs(excess)), np.sqrt(noise), 0.5)
    # Where most pixels never change, the cause is a quiet camera.
    constant = (flat or dark).peak == (flat or dark).mean
    kinds = {"stuck": constant & (constant.mean() < MOST_STUCK)}
    kinds |= {"hot": excess > HOT_DEVIATIONS * spread, "noisy": dark.variance > NOISY_FACTOR**2 * max(noise, 0.25)}
    if flat:
        response = flat.mean - dark.mean
        usual = median_filter(response, NEIGHBOURHOOD, mode="mirror")
        kinds["weak or strong"] = np.abs(response - usual) > ODD_RESPONSE * np.abs(usual)
    taken = np.zeros(dark.mean.shape, bool)
    for kind, found in kinds.items():
        kinds[kind] = found & ~taken
        taken = taken | found
    return kinds


def check_flat(dark: Moments, flat: Moments, full_scale: int) -> None:
    if (clipped := np.mean(flat.peak >= full_scale)) > MOST_CLIPPED:
        raise InputError(f"{clipped:.0%} of the flat frame is saturated: dim the light, and capture it again.")
    if np.median(flat.mean - dark.mean) < LEAST_SIGNAL * max(np.sqrt(np.median(dark.variance)), 0.5):
        raise InputError("The flat frame is hardly brighter than the dark one: uncap the lens, and light the wall.")


def noise_figures(dark: Moments, flat: Moments | None, good: Array) -> dict[str, float]:
    """Shot noise gives the gain: in counts, its variance is the signal over the electrons a count."""
    read_variance = float(dark.variance[good].mean())
    figures = {"black_level": float(np.median(dark.mean)), "read_noise": read_variance**0.5}
    if flat and (shot_variance := float(flat.variance[good].mean()) - read_variance) > 0:
        gain = float((flat.mean - dark.mean)[good].mean()) / shot_variance
        figures |= {"electrons_per_count": gain, "read_noise_electrons": gain * figures["read_noise"]}
    return figures


def linearity(exposures: Array, means: Array, full_scale: int) -> dict[str, object]:
    """How far the counts lie from a line, as a share of their range. `means` is [exposure, pixel]."""
    usable = np.quantile(means, 0.9, axis=1) < LINEAR_UP_TO * full_scale
    if len(np.unique(exposures[usable])) < 4:
        raise InputError("Fewer than four exposures were free of saturation: dim the light, and try again.")
    exposures, means = exposures[usable], means[usable]
    levels = means[:, means.max(axis=0) < LINEAR_UP_TO * full_scale].mean(axis=1, dtype=float)
    line = np.polyval(np.polyfit(exposures, levels, 1), exposures)
    if line[-1] - line[0] < 0.01 * full_scale:
        raise InputError("The image hardly brightens with the exposure: uncap the lens, and light the wall.")
    deviations = (levels - line) / np.ptp(line)
    worst = float(np.abs(deviations).max())
    curves = {"exposures_ms": 1000 * exposures, "levels": levels, "line": line, "deviations": deviations}
    return {name: curve.tolist() for name, curve in curves.items()} | {"worst": worst, "linear": worst <= NONLINEAR}
