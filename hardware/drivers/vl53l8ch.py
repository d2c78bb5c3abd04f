"""ST's VL53L8CH on the P-NUCLEO-53L8A1 kit, with cc-hardware's firmware. `docs/time-of-flight.md` has the protocol."""

import queue
import re
import struct
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from ..protocols import DeviceError, DriverOptions, Reading
from .serial_ports import open_port
from .vendor import blaming, opened

NAME = "The VL53L8CH"
BAUD = 2_250_000
SIDE = 4  # zones. With 8 × 8, the board's memory holds only 18 bins, which cannot span the wall and an echo.
ZONES = SIDE**2
MOST_BINS = 75  # that the memory holds: 5 · zones · (bins + 1) + 28 ≤ 6160
BIN_WIDTH = 250.4e-12
ZONE_ANGLE = 45 / SIDE  # degrees
BIN_SCALE = 1000  # by which the firmware multiplies the bins
CONTINUOUS = 1
APPLIED = b"Sensor configuration applied"
ZONE_LINE = re.compile(rb"\d+(?: +-?\d{1,12}(?:\.\d+)?)+")

POLL_SECONDS = 0.05
START_SECONDS = 12.0  # the firmware loads the sensor's own anew for each command, and then waits a second
SILENCE_SECONDS = 3.0  # with no whole frame
MOST_WAITING = 10_000  # frames, which is over five minutes' worth
LONGEST_LINE = 4096


class Vl53l8ch:
    label = "ST VL53L8CH (P-NUCLEO-53L8A1)"
    bin_width = BIN_WIDTH

    class Options(DriverOptions):
        port: str = Field(
            min_length=1,
            title="Serial port",
            description="Such as /dev/ttyACM0. One in /dev/serial/by-id never changes.",
        )
        rate: int = Field(30, ge=1, le=60, title="Frames a second", description="The cable may carry fewer.")
        bins: int = Field(64, ge=32, le=MOST_BINS, title="Bins", description="Each reaches 3.75 cm further.")

    def __init__(self, options: Options) -> None:
        self._options = options
        self.bins = options.bins
        # Row by row from the top left. That is a guess, which the user confirms.
        across = np.tan(np.radians(ZONE_ANGLE * (np.arange(SIDE) - (SIDE - 1) / 2)))
        self.directions = np.array([(right, up) for up in across[::-1] for right in across])
        self._port: Any = None
        self._stream: _Stream | None = None

    def open(self) -> None:
        self._port = open_port(self._options.port, BAUD, POLL_SECONDS, NAME)

    def close(self) -> None:
        """The firmware has no command to stop, so the board goes on ranging."""
        self._end_stream()
        port = self._port
        self._port = None
        if port:
            with suppress(OSError):
                port.close()

    def start(self, first_bin: int) -> None:
        port = opened(self._port, NAME)
        self._end_stream()
        integration_ms = 10  # which continuous ranging ignores
        timing = ZONES, CONTINUOUS, self._options.rate, integration_ms
        histogram = first_bin, self.bins, 1  # no bins are merged
        region = 0, 0, 1, 1, SIDE, SIDE  # all zones, and none merged
        with blaming(NAME):
            port.reset_input_buffer()
            port.write(struct.pack("<13H", *timing, *histogram, *region))
        self._stream = _Stream(port, self._options)
        self._stream.await_settings()

    def read(self) -> Reading:
        return opened(self._stream, NAME).read()

    def _end_stream(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None


class FrameParser:
    """Puts frames together from lines. With no checksum, a wrong digit passes, and only the fit can notice it."""

    def __init__(self, bins: int) -> None:
        self._bins = bins
        self._rows: list[list[float]] | None = None  # of the frame that has begun
        self._is_lost = True  # so what follows is ignored, up to the next frame

    def add(self, line: bytes, now: float) -> Reading | None:
        """The frame that this line completes or spoils."""
        if line == b"D":
            was_short = self._rows is not None
            self._rows = []
            self._is_lost = False
            return Reading(now, "the frame was cut short") if was_short else None
        if self._is_lost:
            return None
        fields = line.split()
        is_next = self._rows is not None and fields[0] == b"%d" % len(self._rows)
        if self._rows is None or not (is_next and ZONE_LINE.fullmatch(line) and len(fields) == self._bins + 3):
            self._rows = None
            self._is_lost = True
            return Reading(now, "the frame came garbled")
        self._rows.append([float(field) for field in fields])
        if len(self._rows) < ZONES:
            return None
        table = np.array(self._rows)  # each zone's index, ambient level, distance in mm, and bins
        self._rows = None
        return Reading(now, (table[:, 3:] / BIN_SCALE).astype(np.float32), table[:, 2] / 1000)


class _Stream:
    """The board has no clock and does not wait, so a thread reads the port, and times each frame as it arrives."""

    def __init__(self, port: Any, options: Vl53l8ch.Options) -> None:
        self._port = port
        self._options = options
        self._parser = FrameParser(options.bins)
        self._waiting: queue.SimpleQueue[Reading | DeviceError] = queue.SimpleQueue()
        self._failure: DeviceError | None = None
        self._settled = threading.Event()  # the settings have been seen to work, or to fail
        self._closing = threading.Event()
        self._is_acknowledged = self._has_heard = False
        self._deadline = time.monotonic() + START_SECONDS
        self._last_time = 0.0
        self._thread = threading.Thread(target=self._listen, name="vl53l8ch", daemon=True)
        self._thread.start()

    def await_settings(self) -> None:
        while not self._settled.wait(POLL_SECONDS):  # in steps, so that Ctrl-C is heard on Windows
            pass
        if self._failure and not self._last_time:
            raise self._failure

    def read(self) -> Reading:
        found = self._waiting.get()
        if isinstance(found, DeviceError):
            self._waiting.put(found)
            raise found
        return found

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _listen(self) -> None:
        rest = b""
        try:
            while not self._closing.is_set():
                data = self._received()
                *lines, rest = (rest[-LONGEST_LINE:] + data).split(b"\n")
                for line in filter(None, map(bytes.strip, lines)):
                    self._take(line)
                if time.monotonic() > self._deadline:
                    raise DeviceError(self._why_silent())
        except DeviceError as problem:
            self._failure = problem
        finally:
            self._waiting.put(self._failure or DeviceError(f"{NAME} is not open."))
            self._settled.set()

    def _received(self) -> bytes:
        try:
            return self._port.read(self._port.in_waiting or 1)
        except OSError:  # which pyserial's own exception is
            raise DeviceError(f"{NAME} was disconnected from {self._options.port}: check its cable.") from None

    def _take(self, line: bytes) -> None:
        self._has_heard = True
        is_streaming = self._settled.is_set()
        if b"ERROR" in line and not is_streaming:
            said = line[line.index(b"ERROR") :][:120].decode("ascii", "replace")
            raise DeviceError(f"{NAME} refused its settings, and now streams its defaults. It said {said!r}.")
        if APPLIED in line:
            if is_streaming:
                raise DeviceError(f"{NAME} has restarted, and lost its settings: check its power and its cable.")
            self._is_acknowledged = True
            self._parser = FrameParser(self._options.bins)
        elif self._is_acknowledged and (reading := self._parser.add(line, time.monotonic())):
            if not isinstance(reading.counts, str):
                self._deadline = reading.time + SILENCE_SECONDS
            elif not is_streaming:
                return
            self._keep(reading)

    def _keep(self, reading: Reading) -> None:
        if self._waiting.qsize() > MOST_WAITING:
            raise DeviceError(f"{NAME} is {MOST_WAITING:,} frames ahead of this computer: lower its frames a second.")
        # Frames that were held up arrive together, but were taken apart.
        self._last_time = max(reading.time, self._last_time + 0.5 / self._options.rate)
        self._waiting.put(reading._replace(time=self._last_time))
        self._settled.set()

    def _why_silent(self) -> str:
        port = self._options.port
        if self._settled.is_set():
            return f"{NAME} sent no whole frame for {SILENCE_SECONDS:g} s: check its cable, and press its reset button."
        if self._is_acknowledged:
            return f"{NAME} did not take its settings: its frames are not {ZONES} zones of {self._options.bins} bins."
        if self._has_heard:
            return f"The device at {port} did not take its settings: press its reset button, and check its firmware."
        return f"Nothing answers at {port}: check the port, and flash the board's firmware."
