"""A time-resolved sensor's recording, whose frames are histograms by zone and bin."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tracking.engine import Average, Histograms, HistogramScene, InputError

from .. import limits
from ..histogram_previews import encode_frame
from ..histogram_scenes import REQUIRED, is_time_resolved, stated_bins
from ..pulses import with_pulse
from ..scenes import any_scene_from_table, parse_table
from ..stacks import Stack, Wanted
from ..text import read_text, reading
from .folder import FRAMES_TRIED, Recording
from .names import PULSE_NAMES, find_file

FEW_COUNTS = 20
MORE_EXPOSED = 1.5  # the object only adds light


def holds_histograms(scene_file: Path) -> bool:
    """A volume alone is the scene of files that bring their own geometry. What is wrong with a scene is said later."""
    with reading(scene_file.name):
        text = read_text(scene_file, limits.SCENE_BYTES)
    try:
        table, _ = parse_table(text)
    except InputError:
        return "[histogram" in text.lower()
    words = {*table} - {"format"}
    return is_time_resolved(table) or words == {"volume"} or bool(words & {"histogram", *REQUIRED})


class HistogramRecording(Recording):
    frame_word = "frame"
    set_up_words = "count of bins, timing or wall points"

    def __len__(self) -> int:
        return len(self._stack)

    @cached_property
    def scene(self) -> HistogramScene:
        scene = self._scene_with(self._stack.geometry)
        if scene.zones != self.shape[0]:
            raise InputError(f"The scene has {scene.zones} wall_points, but the frames have {self.shape[0]} zones.")
        if not (path := find_file(self.folder, PULSE_NAMES)):
            return scene
        if scene.pulse is not None:
            self.warn(f"The pulse in {self.scene_file.name} is not used, as there is {path.name}.")
        return with_pulse(scene, path)

    def frame(self, index: int) -> Histograms:
        return _histograms(self._stack, index)

    def picture(self) -> dict[str, Any]:
        return encode_frame(self._first.counts, self.scene)

    @cached_property
    def _table(self) -> tuple[dict[str, Any], float]:
        with reading(self.scene_file.name):
            table, unit = parse_table(read_text(self.scene_file, limits.SCENE_BYTES))
        return ({"histograms": {}} | table if "histogram" not in table else table), unit

    def _scene_with(self, known: Any) -> HistogramScene:
        with reading(self.scene_file.name):
            scene = any_scene_from_table(*self._table, known)
        assert isinstance(scene, HistogramScene)
        return scene

    def _wanted(self, stem: str) -> Wanted:
        if stem != "frames":
            return Wanted(stem, self.shape, self.shape[0])
        if self._leaves_geometry_to_files():
            return Wanted(stem, zones=0)
        zones, bins = self._scene_with(None).zones, stated_bins(self._table[0])
        return Wanted(stem, (zones, bins) if bins else None, zones)

    def _leaves_geometry_to_files(self) -> bool:
        table = self._table[0]
        if not (isinstance(table.get("histograms"), dict) and table.keys() <= {"format", "histograms", "volume"}):
            return False
        # Only HDF5 can give it, and for any other file the scene's own complaint says more.
        in_hdf5 = any(path.suffix.lower() in (".h5", ".hdf5", ".hdf", ".zip") for path in self.folder.rglob("*"))
        return in_hdf5 and not table["histograms"].keys() >= {*REQUIRED}

    def _survey(self) -> tuple[int, ...]:
        readable = _readable(self._stack, range(min(len(self), FRAMES_TRIED)), quietly=True)
        self._first = next(readable, None) or self.frame(0)
        return self._first.counts.shape

    def _whole_frames(self, indices: Iterable[int]) -> Iterator[Histograms]:
        return self._exposed(self._stack, indices)

    def _background(self) -> Average | None:
        if not (stack := self._open("background")):
            is_taken_off = self.frame_kind == "difference" and not self.saved_run  # an export brings its own
            return Average(np.zeros(self.shape, np.float32), None, 0) if is_taken_off else None
        with closing(stack), reading(stack.name):
            indices = self._through("Averaging the background", range(len(stack)), len(stack))
            if (first := next(exposed := self._exposed(stack, indices), None)) is None:
                stack.warn("It holds no counts at all. Record the empty room with the laser on.")
                return Average.of(_readable(stack, range(len(stack))))
            average = Average.of(chain([first], exposed))
            ratio = float(np.nansum(average.difference)) / max(_total(self._first), FEW_COUNTS)
            if self.frame_kind == "pairs" and ratio > MORE_EXPOSED:
                stack.warn(f"It has {ratio:.1f} times a frame's counts: expose each of its frames for as long.")
            return average

    def _exposed(self, stack: Stack, indices: Iterable[int]) -> Iterator[Histograms]:
        """Without those that are blank, where a frame has too many counts for that to be chance."""
        blank, is_faint = 0, _total(self._first) <= FEW_COUNTS
        for frame in _readable(stack, indices):
            if is_faint or np.nan_to_num(frame.counts).any():
                yield frame
            else:
                blank += 1
        if blank:
            stack.warn(f"Blank frames are left out of its average: {blank}.")


def _total(frame: Histograms) -> float:
    return float(np.nansum(frame.counts))


def _histograms(stack: Stack, index: int) -> Histograms:
    return Histograms(stack.frame(index).astype(np.float32))


def _readable(stack: Stack, indices: Iterable[int], quietly: bool = False) -> Iterator[Histograms]:
    for index in indices:
        try:
            yield _histograms(stack, index)
        except InputError as problem:
            if not quietly:
                stack.warn(f"A frame is left out of its average. {str(problem).removeprefix(stack.name + ': ')}")
