"""Micro-Manager cameras and shutters, through pymmcore-plus."""

import logging
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from ..protocols import MOST_OUTPUTS, DeviceError, DriverOptions, Frame, FrameLostError, LaserStuckError
from ..registry import require
from .vendor import READOUT_SECONDS, blaming, check_output, opened

CAMERA, SHUTTER = "The Micro-Manager camera", "The Micro-Manager shutter"


class _Options(DriverOptions):
    configuration: str = Field(
        min_length=1, title="Configuration file", description="The path of a .cfg file on the rig's computer."
    )
    device: str = Field("", title="Device label", description="Blank for the configuration's default.")


def _library() -> Any:
    """Its import would turn on debug messages for the whole process."""
    level = logging.getLogger().level
    try:
        return require("pymmcore_plus", "micromanager")
    finally:
        logging.getLogger().setLevel(level)


class _Cores:
    """A configuration opens all its devices, so a camera and a shutter from the same one must share a core."""

    def __init__(self) -> None:
        self._cores: dict[str, Any] = {}
        self._users: Counter[str] = Counter()
        self._lock = threading.Lock()

    def acquire(self, configuration: str) -> Any:
        with self._lock:
            if configuration not in self._cores:
                core = _library().CMMCorePlus()
                if not Path(configuration).is_file():
                    raise DeviceError(f"There is no Micro-Manager configuration file {configuration}.")
                core.loadSystemConfiguration(configuration)
                core.setAutoShutter(False)  # or it would light every frame
                self._cores[configuration] = core
            self._users[configuration] += 1
            return self._cores[configuration]

    def release(self, configuration: str) -> None:
        with self._lock:
            self._users[configuration] -= 1
            if not self._users[configuration]:
                self._cores.pop(configuration).unloadAllDevices()


_cores = _Cores()


class MicroManagerCamera:
    label = "Micro-Manager camera"
    may_lag = True

    class Options(_Options):
        in_flight: int = Field(
            0,
            ge=0,
            le=20,
            title="Frames in flight",
            description="Old ones, dropped after each switch. Video4Linux and OpenCVgrabber have some: see the guide.",
        )

    def __init__(self, options: Options) -> None:
        self._options = options
        self.shape, self.full_scale, self.frame_seconds = (0, 0), 0, READOUT_SECONDS
        self.core: Any = None

    def open(self) -> None:
        with blaming(CAMERA):
            core = self.core = _cores.acquire(self._options.configuration)
            if self._options.device:
                core.setCameraDevice(self._options.device)
            if not core.getCameraDevice():
                raise DeviceError("The Micro-Manager configuration has no default camera: give its device label.")
            if core.getNumberOfComponents() != 1:
                raise DeviceError(f"{CAMERA} gives colour images: choose a grey pixel type in its configuration.")
            self.shape = (core.getImageHeight(), core.getImageWidth())
            self.full_scale = 2 ** core.getImageBitDepth() - 1

    def close(self) -> None:
        if self.core is not None:
            self.core = None
            with blaming(CAMERA):
                _cores.release(self._options.configuration)

    def set_exposure(self, seconds: float) -> float:
        core = opened(self.core, CAMERA)
        with blaming(CAMERA):
            core.setExposure(1000 * seconds)
            actual = core.getExposure() / 1000
        # Many adapters start an acquisition for each snap. One with a queue runs free, and does not.
        self.frame_seconds = actual + 3 * READOUT_SECONDS + self._options.in_flight * (actual + READOUT_SECONDS)
        return actual

    def expose(self, timeout: float) -> Frame:
        core, started = opened(self.core, CAMERA), time.monotonic()
        try:
            for _ in range(self._options.in_flight + 1):
                core.snapImage()  # it has no time-out of its own
                frame = core.getImage()  # an adapter may read its frame only here
                if time.monotonic() - started > timeout:
                    raise FrameLostError("the frame came late")
        except (RuntimeError, OSError) as problem:
            raise FrameLostError(f"the camera dropped the frame ({' '.join(str(problem).split())})") from None
        return frame


class MicroManagerShutter:
    label = "Micro-Manager shutter"
    has_watchdog = False

    class Options(_Options):
        settle_ms: float = Field(
            ge=0, le=2000, title="Settling time (ms)", description="From the command until the light is steady."
        )
        has_sensor: bool = Field(
            False,
            title="It senses its own position",
            description="Only if its adapter asks the device. The Uniblitz and Arduino ones repeat the last command.",
        )
        more_devices: str = Field(
            "",
            title="Further shutters",
            description="For laser spots 2 to 4: their device labels, in order, with commas between.",
            exclude_if=lambda labels: not labels,
        )

        @field_validator("more_devices")
        @classmethod
        def _tidy(cls, text: str) -> str:
            labels = [own.strip() for own in text.split(",") if own.strip()]
            if len(labels) >= MOST_OUTPUTS or len(set(labels)) < len(labels):
                raise ValueError(f"give at most {MOST_OUTPUTS - 1} labels, each once")
            return ",".join(labels)

    def __init__(self, options: Options) -> None:
        self._options = options
        self.echoes_commands = not options.has_sensor  # the core cannot tell which kind an adapter is
        self._more = options.more_devices.split(",") if options.more_devices else []
        self.outputs = 1 + len(self._more)
        self._core: Any = None
        self._labels: list[str] = []  # by output
        self._wanted: int | None = None  # the one that may be open

    def open(self) -> None:
        with blaming(SHUTTER):
            self._core = _cores.acquire(self._options.configuration)
            self._labels = [first := self._options.device or self._core.getShutterDevice(), *self._more]
        if not first:
            raise DeviceError("The Micro-Manager configuration has no default shutter: give its device label.")
        self.switch(on=False)
        if first in self._more:
            raise DeviceError(f"{SHUTTER} {first} is given for two laser spots.")

    def close(self) -> None:
        if self._core is None:
            return
        try:
            self.switch(on=False)
        finally:
            self._core = None
            with blaming(SHUTTER):
                _cores.release(self._options.configuration)

    def switch(self, on: bool, limit: float = 1.0, output: int = 0) -> None:
        opened(self._core, SHUTTER)
        check_output(output, self.outputs, SHUTTER)
        if not on:
            return self._close_all()
        if self._wanted not in (None, output):
            self._close_all()
        self._wanted = output
        if self.outputs > 1:
            self.is_lit()  # it raises if another is open
        self._move(output, True)
        time.sleep(self._options.settle_ms / 1000)
        if not self.is_lit():
            raise DeviceError(f"{self._name(output)} did not open.")
        return None

    def is_lit(self) -> bool:
        lit = self._open_ones()
        if self.outputs > 1 and (stray := [own for own in lit if own != self._wanted]):
            raise LaserStuckError(f"{self._name(stray[0])} is open although it was closed. Cut the lasers' power now.")
        return bool(lit)

    def _close_all(self) -> None:
        """The one that is open goes first, and one that fails keeps no other from closing."""
        with ExitStack() as closings:
            for output in sorted(self._known, key=lambda own: own == self._wanted):
                closings.callback(self._move, output, False)
        self._wanted = None
        time.sleep(self._options.settle_ms / 1000)
        if lit := self._open_ones():
            raise LaserStuckError(f"{self._name(lit[0])} did not close.")

    def _move(self, output: int, to_open: bool) -> None:
        with blaming(self._name(output)):
            self._core.setShutterOpen(self._labels[output], to_open)
            self._core.waitForDevice(self._labels[output])

    def _open_ones(self) -> list[int]:
        core = opened(self._core, SHUTTER)
        with blaming(SHUTTER):
            return [output for output in self._known if core.getShutterOpen(self._labels[output])]

    @property
    def _known(self) -> list[int]:
        return [output for output, label in enumerate(self._labels) if label]

    def _name(self, output: int) -> str:
        return f"{SHUTTER} of spot {output + 1}, {self._labels[output]}," if self.outputs > 1 else SHUTTER
