"""When the light really arrives, looked for over whole histograms. A wrong bin width or offset shows here."""

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .scene import LIGHT_SPEED, HistogramScene
from .window import CHECK_TIMING, Window, clear_of_wall, path_lengths

# Both are judgements.
PLAIN = 8.0  # standard deviations by which an echo must stand out
FAIR_RATIOS = (0.7, 1.4)  # of the path of an echo to that by way of the object's origin


def echoes(counts: Array, background: Array | None, window: Window) -> Array:
    """The path of each zone's plainest echo, or NaN where none stands out."""
    from scipy.ndimage import uniform_filter1d  # slow to import

    paths = (np.arange(counts.shape[1]) - window.zeros[:, None]) * window.bin_path
    usable = np.isfinite(counts) & (paths > clear_of_wall(window.resolution))
    filled = np.nan_to_num(counts, posinf=0, neginf=0)
    size = max(round(2 * window.resolution / window.bin_path), 2)
    smooth = uniform_filter1d(filled, size)
    if background is None:  # a tail only falls, and an echo rises again
        baseline = np.nan_to_num(np.minimum.accumulate(np.where(usable, smooth, np.inf), axis=1), posinf=0)
    else:
        baseline = uniform_filter1d(np.nan_to_num(background), size)
        baseline *= np.median(smooth, axis=1, keepdims=True) / (np.median(baseline, axis=1, keepdims=True) + 1e-300)
    excess = np.where(usable, smooth - baseline, 0)
    doubt = np.median(abs(np.diff(filled)), axis=1) / np.sqrt(size) + 0.01 * np.median(abs(baseline), axis=1)
    tops = np.arange(len(counts)), excess.argmax(axis=1)
    return np.where(excess[tops] > PLAIN * doubt + 0.2 * baseline[tops], paths[tops], np.nan)


def stray_light(found: Array, window: Window) -> str:
    """Words for `echoes` that no object in the volume could give, if most zones have one."""
    if (outside := (found < window.paths[0]) | (found > window.paths[1])).mean() <= 0.5:
        return ""
    return (
        f"the only echo travels {np.median(found[outside]):.3g} m, but light from the volume travels "
        f"{window.paths[0].min():.3g} to {window.paths[1].max():.3g} m: {CHECK_TIMING}"
    )


def check_reference_times(scene: HistogramScene, positions: Array, found: Array) -> None:
    """`found` is the `echoes` of each reference, whose object stood at that row of `positions`."""
    expected = path_lengths(scene, positions)
    if np.isfinite(found).mean() < 0.5:
        return
    if not FAIR_RATIOS[0] < (ratio := float(np.nanmedian(found / expected))) < FAIR_RATIOS[1]:
        offset = 0 if scene.is_timed_by_wall else scene.time_offset * LIGHT_SPEED
        fitting = scene.bin_width * float(np.nanmedian((expected - offset) / (found - offset + 1e-12)))
        hint = f" A bin_width of about {fitting:.2g} would fit." if fitting > 0 else ""
        raise InputError(
            f"The references' light takes {ratio:.2g} times as long as their poses imply: {CHECK_TIMING}.{hint}"
        )
