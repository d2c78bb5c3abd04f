"""Writing a time-resolved recording while it is captured, so that it can be read whenever the capture ends."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from tracking.engine.arrays import Array

from ..poses import csv_text
from .saved_runs import PAIR_COLUMNS, PAIRS

FRAMES = "frames.npy"


class LiveWriter:
    """A lost frame keeps its place, as NaN. `pairs.csv` has its reason, and each frame's time."""

    def __init__(self, folder: Path, shape: tuple[int, int]) -> None:
        self.frames = self.lost = 0
        self._shape = shape
        self._stack: IO[bytes] = (folder / FRAMES).open("xb")
        self._log = (folder / PAIRS).open("x", encoding="utf-8", newline="")
        self._write_header()
        self._log.write(csv_text([PAIR_COLUMNS]))

    def add(self, time: float, counts: Array | str) -> None:
        reason = counts if isinstance(counts, str) else ""
        self._log.write(csv_text([(self.frames, round(time, 4), reason)]))
        self._log.flush()
        self._stack.seek(0, 2)
        self._stack.write(np.full(self._shape, np.nan if reason else counts, "<f4").tobytes())
        self.frames += 1
        self.lost += bool(reason)
        self._write_header()

    def close(self) -> None:
        try:
            self._stack.close()
        finally:
            self._log.close()

    def _write_header(self) -> None:
        """NumPy pads a header so that its first axis can grow in place."""
        header: dict[str, Any] = {"descr": "<f4", "fortran_order": False, "shape": (self.frames, *self._shape)}
        self._stack.seek(0)
        np.lib.format.write_array_header_1_0(self._stack, header)
        self._stack.flush()
