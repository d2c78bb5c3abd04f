"""Stand-ins for hardware: an Uno under simavr, a double of the Xeneth library, and one of a Video4Linux camera."""

import ctypes
import os
import shutil
import subprocess
from collections import deque
from pathlib import Path

import cv2
import numpy as np
import pytest

import hardware

HERE = Path(__file__).parent
SIDES = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Install {what} to run this test.")


def build_uno(folder):
    tools = all(map(shutil.which, ["make", "gcc", "avr-gcc"])) and Path("/usr/include/simavr").is_dir()
    need(tools, "make, gcc, gcc-avr, avr-libc, libsimavr-dev and libelf-dev")
    for polarity in ("high", "low"):
        make = [
            "make",
            "-s",
            "-C",
            Path(hardware.__file__).with_name("firmware"),
            f"POLARITY={polarity}",
            f"OUT={folder}",
        ]
        subprocess.run(make, check=True)
    subprocess.run(["gcc", "-O2", "-o", folder / "uno", HERE / "uno.c", "-lsimavr", "-lelf", "-lutil"], check=True)
    return folder


class Uno:
    """`light` gets a line at each change of lasers that emit at the level `wired`: `off`, `on` for the first, `2 on` …

    With `released`, it runs the firmware of that release, as its Makefile built it.
    """

    def __init__(self, build, polarity, light, wired=None, released=None):
        firmware = HERE / f"gate-{released}-{polarity}.hex" if released else build / f"gate-{polarity}.hex"
        arguments = [build / "uno", firmware, light, wired or polarity]
        self._process = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.port = self._answer()
        self.options = {"port": self.port, "polarity": polarity, "settle_ms": 0}

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self._process.kill()
        self._process.communicate()

    def tell(self, letter):
        """`o` and `c` open and close the interlock, `r` resets, `j` jams the program. All give the last flash's ms.

        `1` to `4` short that output to the emitting level.
        `x` lifts a killed client's TIOCEXCL, as the last close of a real port does, and that of a pty does not.
        """
        self._process.stdin.write(letter)
        self._process.stdin.flush()
        return self._answer()

    def _answer(self):
        return next(line[2:].strip() for line in self._process.stdout if line.startswith("= "))


def build_xeneth(folder):
    need(shutil.which("gcc"), "gcc")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", folder / "libxeneth.so", HERE / "xeneth.c"], check=True)
    return ctypes.CDLL(str(folder / "libxeneth.so"))


class Webcam:
    """In place of cv2.VideoCapture. Its queue and its frames in flight hold light from before, as a real one's do."""

    light, honours_manual, most_exposure = 0, True, 5000
    sizes, rate, says_rate, fewest_buffers, missing_bytes = [(40, 32)], 30, None, 4, 0
    seconds = 0.0  # a clock that only its frames move

    def __init__(self, device, back_end):
        self._is_open = device == "/dev/video-double" and back_end == cv2.CAP_V4L2
        self._controls = {
            cv2.CAP_PROP_AUTO_EXPOSURE: 3,
            cv2.CAP_PROP_CONVERT_RGB: 1,
            cv2.CAP_PROP_BUFFERSIZE: 4,
            cv2.CAP_PROP_FPS: self.says_rate or self.rate,
        }
        self._frames, self._sides = deque([0] * (4 + 2)), {}
        self._resize(640, 480)

    def isOpened(self):  # noqa: N802
        return self._is_open

    def set(self, control, value):
        if control in SIDES:
            self._sides[control] = value
            if len(self._sides) == 2:
                self._resize(*map(self._sides.pop, SIDES))
        elif control == cv2.CAP_PROP_BUFFERSIZE:
            self._controls[control] = buffers = max(value, self.fewest_buffers)
            self._frames = deque([0] * (buffers + 2))
        elif control != cv2.CAP_PROP_AUTO_EXPOSURE or self.honours_manual:
            self._controls[control] = min(value, self.most_exposure) if control == cv2.CAP_PROP_EXPOSURE else value
        return True

    def get(self, control):
        return float(self._controls.get(control, -1))

    def grab(self):
        Webcam.seconds += (2 if self._controls[cv2.CAP_PROP_BUFFERSIZE] == 1 else 1) / self.rate
        self._frames.append(Webcam.light)
        self._grabbed = self._frames.popleft()
        return True

    def retrieve(self):
        data = np.full((1, np.prod([self._controls[own] for own in SIDES])), self._grabbed, "<u2").view("u1")
        return True, data[:, self.missing_bytes :]

    def release(self):
        self._is_open = False

    def _resize(self, *wanted):
        nearest = min(self.sizes, key=lambda size: np.abs(np.subtract(size, wanted)).sum())
        self._controls |= dict(zip(SIDES, nearest, strict=True))
