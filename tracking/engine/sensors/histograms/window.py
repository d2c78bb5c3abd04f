"""Which bins of each histogram are fitted: those that the objects can reach, merged as far as the pulse allows."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...backends.transient.base import Zones
from ...errors import InputError
from .pulses import pulse_table, stated_pulse, wall_pulse, wall_times
from .scene import LIGHT_SPEED, HistogramScene
from .wall_clock import WallClock

# These are judgements.
VALUES_A_WIDTH = 2.5  # of the pulse. Finer bins tell almost nothing more.
MOST_VALUES = 400  # in a zone
LEAST_VALUES = 4
CLEAR_OF_WALL = 4.0  # pulse widths after the wall's own return
WIDE_PULSE_CLEAR = 2.0  # the same for a pulse so wide that the above would hide all objects near the wall
CLEAR_PATH = 1.0  # metres, beyond which a pulse is that wide
BEYOND = 0.15  # of the span of paths, at each end: bins that show the background alone
CHECK_TIMING = "check the scene's bin_width, time_offset, wall_points and units"


@dataclass(frozen=True, eq=False)
class Window:
    zones: Zones  # as the scene states them, for the values
    starts: Array  # each zone's first bin
    merged: int  # bins in a value
    zeros: Array  # the bin of time zero in each zone
    clock: WallClock | None  # it holds time zero there, if the histograms show the wall's own return
    bin_path: float  # metres
    resolution: float  # the pulse's width, in metres of path
    paths: Array  # [nearest or farthest, zone], by way of the volume

    @classmethod
    def of(cls, scene: HistogramScene, bins: int, radius: float, pitch: float, example: Array | None) -> "Window":
        """For objects of this `radius`, whose surfels are `pitch` apart. An `example` frame shows the wall."""
        bin_path = scene.bin_width * LIGHT_SPEED
        paths = volume_paths(scene)
        pulses = [stated_pulse(scene)]
        gains = np.ones(scene.zones)
        earliest = np.zeros(scene.zones)
        if scene.is_timed_by_wall:
            assert example is not None
            zeros = wall_times(example)
            working = np.flatnonzero(np.isfinite(zeros))
            stand_ins = np.where(np.isfinite(zeros), np.arange(scene.zones), working[0])
            zeros = zeros[stand_ins]
            found = [wall_pulse(example[zone], zeros[zone], paths[0, zone] / bin_path / 1.5) for zone in stand_ins]
            gains = np.array([counts for _, counts in found])
            pulses = pulses if scene.pulse is not None or scene.pulse_width else [pulse for pulse, _ in found]
            earliest = zeros + clear_of_wall(max(pulse.width for pulse in pulses) * bin_path) / bin_path
        else:
            zeros = np.broadcast_to(-scene.time_offset / scene.bin_width, scene.zones)
        _check_range(paths, -zeros * bin_path, (bins - 1 - zeros) * bin_path, bin_path)

        width = float(np.median([pulse.width for pulse in pulses]))
        margin = 2 * radius + BEYOND * (paths[1] - paths[0] + 4 * radius) + 2 * width * bin_path
        # However large the margin, the wall's own return is far too bright to take in.
        nearest = np.maximum(paths[0] - margin, paths[0] / 2) / bin_path + zeros
        starts = np.maximum(nearest, earliest).clip(0, bins - 1).astype(np.int64)
        span = int((((paths[1] + margin) / bin_path + zeros).clip(0, bins) - starts).max())
        merged = max(round(width / VALUES_A_WIDTH), round(pitch / 2 / bin_path), -(-span // MOST_VALUES), 1)
        if span < LEAST_VALUES * merged:
            raise InputError(
                f"The volume spans only {max(span, 0)} bins of the histograms, and the pulse {width:.3g}: check "
                "bin_width, time_offset and the pulse."
            )
        zones = Zones(
            seen=scene.wall_points[:, ::2],
            lit=scene.lit_points[:, ::2],
            gains=gains / gains.mean(),
            first=(starts + (merged - 1) / 2 - zeros) * bin_path,
            width=merged * bin_path,
            bins=span // merged,
            pulse=pulse_table(pulses, merged),
        )
        resolution = max(width, merged)
        clock = None if example is None else WallClock.of(scene, example, zeros, resolution)
        return cls(zones, starts, merged, zeros, clock, bin_path, resolution * bin_path, paths)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts), self.zones.bins

    def to_bins(self, values: Array, bins: int) -> Array:
        """Values spread over their bins again, with NaN outside the window."""
        places = self.starts[:, None] + (self.merged - 1) / 2 + self.merged * np.arange(self.zones.bins)
        rows = zip(places, values.reshape(self.shape) / self.merged, strict=True)
        return np.array([np.interp(np.arange(bins), *row, np.nan, np.nan) for row in rows])


def clear_of_wall(pulse_width: float) -> float:
    """How long after the wall's own return an echo can be seen. Both are metres of path."""
    return float(np.clip(CLEAR_PATH, WIDE_PULSE_CLEAR * pulse_width, CLEAR_OF_WALL * pulse_width))


def path_lengths(scene: HistogramScene, points: Array) -> Array:
    """[point, zone]: from the lit point of the wall, by way of the point, to the one that is seen."""
    return np.linalg.norm(points[:, None] - np.array([[scene.lit_points], [scene.wall_points]]), axis=-1).sum(axis=0)


def volume_paths(scene: HistogramScene) -> Array:
    steps = np.linspace(scene.volume.low, scene.volume.high, 9).T
    lengths = path_lengths(scene, np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3))
    return np.array([lengths.min(axis=0), lengths.max(axis=0)])


def _check_range(paths: Array, first: Array, last: Array, bin_path: float) -> None:
    if ((paths[1] < first) | (paths[0] > last)).mean() > 0.5:
        raise InputError(
            f"The volume lies outside the histograms' range. Its light travels {paths[0].min():.3g} to "
            f"{paths[1].max():.3g} m, but the bins, of {bin_path:.3g} m each, hold {first.min():.3g} to "
            f"{last.max():.3g} m: {CHECK_TIMING}."
        )
