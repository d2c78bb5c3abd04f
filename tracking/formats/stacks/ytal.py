"""y-tal's HDF5: one capture, with its geometry and timing.

`H` has time first, and then the laser's and the sensor's points. Times are metres of path, and `t_start` is where bin 0
begins. Its wall is Z = 0 with Y up, so its (X, Y, Z) is our (−x, z, y), which turns the scene and does not mirror it.
Its `scene_info` is YAML that can name Python objects, and is never read.
"""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED, MAX_ZONES

from .. import limits
from .base import Stack
from .variables import Variable

OUR_AXES = np.array([[-1, 0, 0], [0, 0, 1], [0, 1, 0]])
GRID, GRID_BY_GRID, LIST, LIST_BY_LIST = 1, 2, 3, 4  # H_format: the sensor's points, or the laser's by the sensor's
DIMENSIONS = {GRID: 3, GRID_BY_GRID: 5, LIST: 2, LIST_BY_LIST: 3}
MOST_UNBINNED = 1024  # zones of a grid
MOST_POINTS = 1 << 22
FLAT = 2e-3  # metres: how far a point may lie off the wall
SLAB_VALUES = 1 << 22


def is_ytal(variables: Mapping[str, Variable]) -> bool:
    return {"H", "sensor_grid_xyz", "delta_t"} <= variables.keys()


class YtalCapture(Stack):
    def __init__(self, name: str, variables: Mapping[str, Variable]) -> None:
        super().__init__(name)
        self._variables, self._counts = variables, variables["H"].stored
        shape, layout = self._counts.shape, int(self._numbers("H_format", 1)[0])
        if DIMENSIONS.get(layout) != len(shape) or self._counts.dtype.kind not in "uif":
            raise InputError("Its H must hold real numbers in one of the H_formats 1 to 4, with time first.")
        limits.check_count(prod(shape[1:]), MOST_POINTS, "histograms", "downscale it")
        seen, lit = self._points(layout)
        [step], [start] = self._numbers("delta_t", 1), self._numbers("t_start", 1)
        if step <= 0:
            raise InputError(f"Its delta_t must be above 0, not {step:g}.")
        starts = start + step / 2 - self._legs(seen, lit)
        self._zone_of = self._zones(layout)
        limits.check_histograms(int(self._zone_of.max()) + 1, shape[0])
        offsets = self._mean(starts)
        # The histograms of one zone start at different times if the legs to the devices are included.
        self._shifts = np.rint((starts - offsets[self._zone_of]) / step).astype(int)
        seen, lit = (np.column_stack([self._mean(axis) for axis in self._on_wall(own).T]) for own in (seen, lit))
        self.geometry = {
            "wall_points": seen,
            "laser_points": None
            if np.allclose(seen, lit, atol=1e-6)
            else lit
            if np.ptp(lit, axis=0).any()
            else lit[:1],
            "bin_width": step / LIGHT_SPEED,
            "time_offset": (offsets if np.ptp(offsets) > 1e-9 else offsets[:1]) / LIGHT_SPEED,
        }
        self._count = 1

    def _numbers(self, key: str, most: int = 3 * MOST_POINTS) -> Array:
        stored: Any = self._variables[key].stored if key in self._variables else None
        if stored is None or stored.dtype.kind not in "buif" or prod(stored.shape) > most:
            raise InputError(f"It is a y-tal capture with no usable {key}: write it again with y-tal.")
        values = np.ravel(stored[()]).astype(float)
        if not np.isfinite(values).all():
            raise InputError(f"Its {key} holds a value that is not a finite number.")
        return values

    def _points(self, layout: int) -> tuple[Array, Array]:
        """The point that is seen and the point that is lit, for each histogram."""
        seen, lit = (self._numbers(f"{device}_grid_xyz").reshape(-1, 3) for device in ("sensor", "laser"))
        histograms = prod(self._counts.shape[1:])
        if layout in (GRID_BY_GRID, LIST_BY_LIST) and len(seen) * len(lit) == histograms:
            return np.tile(seen, (len(lit), 1)), lit.repeat(len(seen), axis=0)
        if layout in (GRID, LIST) and {len(seen), len(lit)} - {1} == {histograms} - {1}:
            return np.broadcast_to(seen, (histograms, 3)), np.broadcast_to(lit, (histograms, 3))
        raise InputError(f"Its H has {histograms} histograms, but its grids have {len(lit)} and {len(seen)} points.")

    def _legs(self, seen: Array, lit: Array) -> Array:
        """The path from the laser to the wall and from the wall to the sensor, where the times include it."""
        if not self._numbers("t_accounts_first_and_last_bounces", 1)[0]:
            return np.zeros(len(seen))
        sensor, laser = self._numbers("sensor_xyz", 3), self._numbers("laser_xyz", 3)
        return np.linalg.norm(seen - sensor, axis=1) + np.linalg.norm(lit - laser, axis=1)

    def _zones(self, layout: int) -> Array:
        """The zone that each histogram is added to. Neighbours in a dense grid share one."""
        sizes = np.array(self._counts.shape[1:])
        if layout in (LIST, LIST_BY_LIST):
            limits.check_count(int(sizes.prod()), MAX_ZONES, "histograms", "keep fewer points, or save them as a grid")
            return np.arange(sizes.prod())
        factor = next(own for own in range(1, sizes.max() + 1) if (-(-sizes // own)).prod() <= MOST_UNBINNED)
        binned = -(-sizes // factor)
        if factor > 1:
            self.warn(
                f"Its {sizes.prod():,} histograms are added up, {factor} × {factor} neighbours at a time, "
                f"into {binned.prod()} zones. That blurs them in time: state it with the scene's pulse_width."
            )
        return np.ravel_multi_index(tuple(np.indices(tuple(sizes)) // factor), tuple(binned)).ravel()

    def _mean(self, values: Array) -> Array:
        return np.bincount(self._zone_of, values) / np.bincount(self._zone_of)

    def _on_wall(self, points: Array) -> Array:
        if (off := abs(points[:, 2]).max()) > FLAT:
            raise InputError(f"Its points lie up to {off:.3g} m off the plane Z = 0, which must be the wall.")
        return points @ OUR_AXES * [1, 0, 1] + 0.0  # no negative zeros

    def _read(self, index: int) -> Array:
        bins, zones, margin = self._counts.shape[0], int(self._zone_of.max()) + 1, int(abs(self._shifts).max())
        limits.check_histograms(zones, bins + 2 * margin)
        total, rows = np.zeros((bins + 2 * margin, zones)), max(SLAB_VALUES // len(self._zone_of), 1)
        for first in range(0, bins, rows):
            slab = self._counts[(slice(first, first + rows),)].reshape(-1, len(self._zone_of))
            places = (np.arange(len(slab))[:, None] + self._shifts + margin) * zones + self._zone_of
            part = total[first : first + len(slab) + 2 * margin]
            part += np.bincount(places.ravel(), slab.ravel(), part.size).reshape(part.shape)
        total = total[margin : margin + bins]
        total[:margin] = total[bins - margin :] = np.nan  # some of the neighbours do not reach there
        return total.T
