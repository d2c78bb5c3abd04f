"""Arrays as frames of histograms. The scene's count of zones tells the axes apart, and failing that, the content."""

import warnings
from collections.abc import Iterator, Mapping
from math import prod
from posixpath import basename
from typing import NamedTuple

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from .base import Stack, Wanted
from .variables import Slices, Stored, Variable, long_axes

FEWEST_BINS = 8
PROBE_VALUES = 1 << 23
CLEARLY = 1.5  # times the spread
DOCUMENTED = "fzb"
# Of frames, zones and bins, the likeliest first: ours, MATLAB's habit of frames last, and ours as MATLAB's HDF5 has it.
ORDERS = (DOCUMENTED, "zbf", "bzf", "fbz", "zfb", "bfz")


class Layout(NamedTuple):
    """Which axes of the stored array are which."""

    frames: int | None
    zones: tuple[int, ...]  # none for one zone, and two for a grid
    bins: int
    is_documented: bool


def open_histograms(name: str, variables: Mapping[str, Variable], wanted: Wanted) -> Stack:
    """The array that is named for the stack, or else the only one that fits the scene's zones."""
    if not wanted.zones:
        raise InputError("It is no y-tal capture, so the scene needs wall_points, bin_width and time_offset.")
    numeric = {key: own for key, own in variables.items() if _holds_numbers(own.stored, wanted)}
    chosen = {key: own for key, own in numeric.items() if basename(key).lower() == wanted.stem}
    if not chosen:
        fitting = {key: own for key, own in numeric.items() if _layouts(own, wanted)}
        # Beside the counts there often lie a time axis and a position for each frame.
        most = max((len(long_axes(own.stored)) for own in fitting.values()), default=0)
        chosen = {key: own for key, own in fitting.items() if len(long_axes(own.stored)) == most}
    if len(chosen) > 1:
        raise InputError(f"It holds several arrays, {', '.join(list(chosen)[:6])}: name the right one {wanted.stem}.")
    if not numeric:
        raise InputError("It holds no histograms: save them as one array of real numbers.")
    return HistogramStack(name, max((chosen or numeric).values(), key=lambda own: prod(own.stored.shape)), wanted)


class HistogramStack(Stack):
    """Each frame is [zone, bin]."""

    def __init__(self, name: str, variable: Variable, wanted: Wanted) -> None:
        super().__init__(name)
        self._variable, shape = variable, variable.stored.shape
        limits.check_bytes(prod(shape) * variable.stored.dtype.itemsize, limits.UNPACKED_BYTES, "split it")
        if not (layouts := _layouts(variable, wanted)):
            bins = f" of {wanted.shape[1]} bins" if wanted.shape else ""
            raise InputError(
                f"Its array is {self._size_text}, which does not fit {wanted.zones} zone{'s' * (wanted.zones != 1)}"
                f"{bins}: save it as frames × zones × bins, with a zone for each of the scene's wall_points."
            )
        is_settled = len(layouts) == 1 or (wanted.shape and layouts[0].is_documented)
        self._layout = layout = layouts[0] if is_settled else self._likeliest(layouts)
        limits.check_histograms(wanted.zones or 1, shape[layout.bins])
        if len(layout.zones) == 2 and variable.time_last:
            self.warn("Its grid of zones is read row by row, not as MATLAB's reshape does: list wall_points so too.")
        self._slices = Slices(variable.stored, layout.frames)
        self._keep_whole_frames(len(self._slices))

    @property
    def _size_text(self) -> str:
        return " × ".join(map(str, self._variable.stored.shape[:: -1 if self._variable.by_columns else 1]))

    def _likeliest(self, layouts: list[Layout]) -> Layout:
        shape, spreads = self._variable.stored.shape, _spreads(self._variable.stored)
        # Light comes in a few bins, so the counts usually vary far more from bin to bin than from frame to frame.
        best = max(layouts, key=lambda own: spreads[own.bins])
        chosen = best if spreads[best.bins] > CLEARLY * spreads[layouts[0].bins] else layouts[0]
        rival = max((spreads[own.bins] for own in layouts if own.bins != chosen.bins), default=0)
        if not chosen.is_documented or CLEARLY * rival > spreads[chosen.bins]:
            frames = 1 if chosen.frames is None else shape[chosen.frames]
            self.warn(
                f"Its array is {self._size_text}, which can be read in several ways. It is read as {frames} frames "
                f"of {shape[chosen.bins]} bins. To settle it, add bins = {shape[chosen.bins]}, or the right number, "
                "to the scene's [histograms]."
            )
        return chosen

    def _read(self, index: int) -> Array:
        layout, values = self._layout, self._slices[index]
        values = values if layout.frames is None else np.expand_dims(values, layout.frames)
        axes = (*layout.zones, layout.bins)
        return np.moveaxis(values, axes, range(-len(axes), 0)).reshape(-1, values.shape[layout.bins])


def _holds_numbers(stored: Stored, wanted: Wanted) -> bool:
    kinds = "buif" if wanted.stem == "mask" else "uif"
    return stored.dtype.kind in kinds and bool(long_axes(stored)) and all(stored.shape)


def _layouts(variable: Variable, wanted: Wanted) -> list[Layout]:
    """All that fit, the likeliest first."""
    shape, found = variable.stored.shape, dict[tuple[object, ...], Layout]()
    axes = long_axes(variable.stored)[:: -1 if variable.by_columns else 1]
    for order in ORDERS:
        for parts in _partitions(axes, order):
            frames, zones, (bins,) = parts["f"], parts["z"], parts["b"]
            enough = shape[bins] == wanted.shape[1] if wanted.shape else shape[bins] >= FEWEST_BINS
            if enough and prod(shape[own] for own in zones) == wanted.zones:
                layout = Layout(frames[0] if frames else None, zones, bins, order == DOCUMENTED)
                found.setdefault(layout[:3], layout)
    return list(found.values())


def _partitions(axes: list[int], order: str) -> Iterator[dict[str, tuple[int, ...]]]:
    """Each way to deal `axes` out in `order`."""
    for frames in (1, 0):
        counts, start, parts = {"f": frames, "z": len(axes) - 1 - frames, "b": 1}, 0, {}
        for role in order:
            parts[role], start = tuple(axes[start : start + counts[role]]), start + counts[role]
        if 0 <= counts["z"] <= 2:
            yield parts


def _spreads(stored: Stored) -> dict[int, float]:
    """For each axis, the standard deviation along it of the mean over the others."""
    axes = long_axes(stored)
    rows = max(PROBE_VALUES * stored.shape[axes[0]] // prod(stored.shape), 2)
    while rows > 1:
        try:
            start = stored[(*[slice(None)] * axes[0], slice(rows))].astype(np.float32)
        except (EOFError, OSError):  # it is cut off
            rows = min(rows, stored.shape[axes[0]]) // 2
            continue
        with warnings.catch_warnings(action="ignore"):  # of bins that are all NaN
            start[np.isinf(start)] = np.nan
            means = {axis: np.nanmean(start, tuple(set(range(start.ndim)) - {axis})) for axis in axes}
            return {axis: float(np.nan_to_num(np.nanstd(own))) for axis, own in means.items()}
    return dict.fromkeys(axes, 0.0)
