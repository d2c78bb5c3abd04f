"""The VL53L8CH kit's firmware on a pseudo-terminal, fed by the simulated board. It follows docs/time-of-flight.md."""

import os
import select
import struct
import threading
import tty
from contextlib import suppress

import numpy as np

from tracking.simulation.shapes import fish
from tracking.simulation.stage import path_poses
from tracking.simulation.time_of_flight import BoardModel, VirtualBoard
from tracking.simulation.transport import Body

DEFAULTS = (64, 3, 15, 10, 0, 18, 7, 0, 0, 1, 1, 8, 8)


class Board:
    """Set `card` or `has_object` at any time. `spoil(number, lines)` gives the lines that are sent for a frame.

    `sent` has the bins of each frame since the last command, and `truth` the object's pose in it.
    """

    def __init__(self, model=None, refusal=None, spoil=lambda number, lines: lines, unplug_after=None):
        self.model = model or BoardModel()
        self.card, self.has_object, self.spoil, self.unplug_after = None, False, spoil, unplug_after
        self.commands, self.sent, self.truth = [], [], []
        self._refusal = refusal  # the lines with which it answers any command, before it streams its defaults
        self._board = VirtualBoard(self.model, [Body(fish())])
        self._board.frame(1, 8, poses=self._poses(0))  # the ray caster loads now, and not in mid-stream
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self._settings, self._over = DEFAULTS, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *details):
        self._over.set()
        self._thread.join()
        os.close(self._slave)

    def _run(self):
        received = b""
        while not self._over.is_set():
            if select.select([self._master], [], [], 1 / self._settings[2])[0]:
                received += os.read(self._master, 26 - len(received))
            if len(received) == 26:
                self._configure(struct.unpack("<13H", received))
                received = b""
            if self.unplug_after and self.unplug_after(self):
                self._await_reader()
                break
            self._send(self._default_frame() if self._settings == DEFAULTS else self._frame())
        os.close(self._master)

    def _await_reader(self):
        """Closing a pseudo-terminal drops what has not been read. Over USB, it would have arrived."""
        while not self._over.wait(0.3) and select.select([self._slave], [], [], 0)[0]:
            pass

    def _configure(self, settings):
        self._send(self._default_frame() if self._settings == DEFAULTS else self._frame())  # it was on its way
        self.commands.append(settings)
        self.sent, self.truth = [], []
        fits = 5 * settings[0] * (settings[5] + 1) + 28 <= 6160
        refusal = self._refusal or ([] if fits else ["ERROR at process_config(1) : vl53lmz_cnh_calc_required_memory"])
        self._settings = DEFAULTS if refusal else settings
        self._send(refusal or ["Sensor configuration applied"])

    def _poses(self, seconds):
        return path_poses(self.model.volume, 1, "glide", seconds)

    def _frame(self):
        _, _, rate, _, first_bin, bins, *_ = self._settings
        seconds = len(self.sent) / rate
        poses = self._poses(seconds) if self.has_object else None
        counts, distances = self._board.frame(first_bin, bins, seconds, poses, self.card)
        self.sent.append(counts)
        self.truth.append(None if poses is None else poses[0])
        return self.spoil(len(self.sent) - 1, _lines(counts, distances))

    def _default_frame(self):
        return _lines(np.zeros((64, 18)), np.ones(64))

    def _send(self, lines):
        """Like the real one, it does not wait long for a reader."""
        data = "".join(f"{line}\n" for line in lines).encode("latin-1")
        while data and select.select([], [self._master], [], 2 if self.commands else 0)[1] and not self._over.is_set():
            with suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]


def _lines(counts, distances):
    rows = np.column_stack([range(len(counts)), np.full(len(counts), 7), 1000 * distances, 1000 * counts])
    return ["D", *(" ".join(map(str, row)) + " " for row in rows.round().astype(int))]
