"""Drivers as a lab would add them, through the entry points beside this file. Files stand for their hardware.

`light` gets a line for each switch of the laser. A word in `trouble` makes the camera misbehave.
"""

import time
from pathlib import Path

import numpy as np

from hardware.protocols import DeviceError, DriverOptions, FrameLostError, Reading


def is_lit(folder):
    return Path(folder, "light").read_text().endswith("on\n")


class FileLaser:
    label, has_watchdog = "File laser", False

    class Options(DriverOptions):
        folder: str
        echoes: bool = False

    def __init__(self, options):
        self._folder, self._is_open = options.folder, False
        self.echoes_commands = options.echoes

    def open(self):
        self._is_open = True
        self.switch(on=False)

    def close(self):
        self.switch(on=False)
        self._is_open = False

    def switch(self, on, limit=1.0):
        if on and not self._is_open:
            raise DeviceError("The file laser is not open.")
        with Path(self._folder, "light").open("a") as file:
            file.write("on\n" if on else "off\n")

    def is_lit(self):
        return is_lit(self._folder)


class FileCamera:
    label = "File camera"

    class Options(DriverOptions):
        folder: str
        rows: int = 32
        frame_seconds: float = 1
        lag: int = 0
        left_aligned: bool = False

    def __init__(self, options):
        self._folder, self.frame_seconds, self.shape = options.folder, options.frame_seconds, (options.rows, 40)
        self._random, self._is_open = np.random.default_rng(0), False
        self._queue, self._shift = [False] * options.lag, 4 * options.left_aligned
        self.full_scale = 2 ** (12 + self._shift) - 1

    def open(self):
        self._is_open = True

    def close(self):
        self._is_open = False

    def set_exposure(self, seconds):
        self._exposure = seconds
        return seconds

    def expose(self, timeout):
        if not self._is_open:
            raise DeviceError("The file camera is not open.")
        time.sleep(self._exposure)
        lit = is_lit(self._folder)
        if lit and self._trouble == "hang":
            Path(self._folder, "hanging").touch()
            while self._trouble == "hang":
                time.sleep(0.02)
        if lit and self._trouble == "crash":
            raise ZeroDivisionError("in the driver")
        if self._trouble == "drop":
            raise FrameLostError("the camera dropped the frame")
        lit, *self._queue = *self._queue, lit
        glow = {"inverted": not lit, "dead": False}.get(self._trouble, lit) * 200
        counts = self._random.normal(5000 if self._trouble == "glare" else 500 + glow, 3, self.shape)
        return counts.clip(0, 4095).astype("u2") << self._shift

    @property
    def _trouble(self):
        """A number after the word keeps it to that spot's pairs."""
        word, _, spot = Path(self._folder, "trouble").read_text().partition(" ")
        return word if not spot or spot == self._last_spot() else ""

    def _last_spot(self):
        lines = Path(self._folder, "light").read_text().splitlines()
        return next((own.removesuffix("on").strip() or "1" for own in reversed(lines) if own != "off"), "")


class FileSensor:
    """It gives one stored frame over and over."""

    label, bin_width, bins = "File sensor", 250.4e-12, 60

    class Options(DriverOptions):
        file: str

    def __init__(self, options):
        self._file, self._frames = options.file, 0

    def open(self):
        with np.load(self._file) as stored:
            self._counts, self.directions = stored["counts"], stored["directions"]

    def close(self):
        pass

    def start(self, first_bin):
        self._first_bin = first_bin

    def read(self):
        self._frames += 1
        return Reading(self._frames / 10, self._counts[:, self._first_bin :][:, : self.bins])
