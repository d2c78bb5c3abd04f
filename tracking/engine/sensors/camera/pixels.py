"""A sensor's noise, defects and linearity, by the photon transfer method."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...arrays import Array
from ...errors import InputError

NEIGHBOURHOOD = 5
HOT_DEVIATIONS, NOISY_FACTOR, ODD_RESPONSE = 8.0, 4.0, 0.3
MOST_STUCK = 0.05
LEAST_SIGNAL = 10.0  # read noises that a flat frame must lie above the dark one
MOST_CLIPPED, LINEAR_UP_TO, NONLINEAR = 0.05, 0.9, 0.02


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
        count, last = 0, None
        for frame in frames:
            count += 1
            signal = frame.astype(np.float32) - (0 if black is None else black)
            if last is None:
                total, squares, peak = np.zeros(frame.shape), np.zeros(frame.shape), frame
            else:
                ratio = 1 if black is None else signal.mean() / (last.mean() or 1)
                squares += (signal - ratio * last) ** 2 / 2
            total += frame
            last, peak = signal, np.maximum(peak, frame)
        if count < 2:
            raise InputError("It takes at least two frames to measure noise.")
        return cls((total / count).astype(np.float32), (squares / (count - 1)).astype(np.float32), peak, count)


def bad_pixels(dark: Moments, flat: Moments | None) -> dict[str, Array]:
    """A map for each kind of defect. No pixel is in two."""
    excess, noise = dark.mean - median_filter(dark.mean, NEIGHBOURHOOD, mode="mirror"), np.median(dark.variance)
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
        kinds[kind], taken = found & ~taken, taken | found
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
    return {name: own.tolist() for name, own in curves.items()} | {"worst": worst, "linear": worst <= NONLINEAR}
