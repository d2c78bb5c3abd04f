"""USB cameras, through OpenCV's Video4Linux back end. They run free, behind a queue of stale frames."""

import time
from typing import Any, Literal

from pydantic import Field

from ..protocols import DeviceError, DriverOptions, Frame, FrameLostError
from ..registry import require
from .vendor import blaming, opened

NAME = "The USB camera"
# Other back ends have other values for these, and turn 16 bits into 8 without a word.
MANUAL_EXPOSURE, EXPOSURE_UNIT = 1, 1e-4
FORMATS = {"Y16": "Y16 ", "GREY": "GREY", "YUYV": "YUYV"}
# With one buffer, the camera has none to fill while a frame is fetched, and every other frame is skipped.
BUFFERS, USUAL_BUFFERS = 2, 4
UNKNOWN_RATE = 5.0  # frames a second, of a camera that reports none
USUAL_WIDTH, USUAL_HEIGHT = 640, 480  # what OpenCV asks for as it opens, whatever the camera was set to


class OpenCVCamera:
    label = "USB camera, through OpenCV"
    may_lag = True

    class Options(DriverOptions):
        device: str = Field(
            min_length=1, title="Device path", description="Such as /dev/video0. One in /dev/v4l/by-id never changes."
        )
        pixel_format: Literal["Y16", "GREY", "YUYV"] = Field(
            "Y16", title="Pixel format", description="GREY and YUYV have 8 bits. YUYV often has gamma too."
        )
        bits: int = Field(
            16,
            ge=8,
            le=16,
            title="Bits in Y16",
            description="A pixel clips at 2 to this power. Keep 16 if the counts fill the top bits.",
        )
        width: int = Field(0, ge=0, title="Width (pixels)", description="0 takes the nearest to 640 that it has.")
        height: int = Field(0, ge=0, title="Height (pixels)", description="0 takes the nearest to 480 that it has.")
        in_flight: int = Field(
            2,
            ge=1,
            le=20,
            title="Frames in flight",
            description="Those being exposed or sent at any moment. They and the queue are dropped after each switch.",
        )

    def __init__(self, options: Options) -> None:
        self._options = options
        self.shape, self.frame_seconds = (0, 0), 1.0
        self.full_scale = 2**options.bits - 1 if options.pixel_format == "Y16" else 255
        self._capture: Any = None

    def open(self) -> None:
        options = self._options
        cv = self._cv = require("cv2", "opencv")
        with blaming(NAME):
            capture = self._capture = cv.VideoCapture(options.device, cv.CAP_V4L2)
            if not capture.isOpened():
                raise DeviceError(
                    f"No USB camera opens at {options.device}: check the path, and that the user is in group video."
                )
            self._insist(
                cv.CAP_PROP_FOURCC,
                cv.VideoWriter.fourcc(*FORMATS[options.pixel_format]),
                f"give the format {options.pixel_format}",
            )
            sizes = {
                cv.CAP_PROP_FRAME_WIDTH: options.width or USUAL_WIDTH,
                cv.CAP_PROP_FRAME_HEIGHT: options.height or USUAL_HEIGHT,
            }
            for side, size in sizes.items():  # neither takes effect without the other
                capture.set(side, size)
            width, height = (int(capture.get(side)) for side in sizes)
            if options.width not in (0, width) or options.height not in (0, height):
                raise DeviceError(f"{NAME} does not have that image size. Its nearest is {width} × {height} pixels.")
            self.shape = (height, width)
            self._insist(cv.CAP_PROP_CONVERT_RGB, 0, "give its raw counts")
            self._insist(cv.CAP_PROP_AUTO_EXPOSURE, MANUAL_EXPOSURE, "turn its automatic exposure off")
            capture.set(cv.CAP_PROP_AUTO_WB, 0)
            capture.set(cv.CAP_PROP_BUFFERSIZE, BUFFERS)
            buffers = int(capture.get(cv.CAP_PROP_BUFFERSIZE))
            self._stale = (buffers if buffers > 0 else USUAL_BUFFERS) + options.in_flight

    def close(self) -> None:
        capture, self._capture = self._capture, None
        if capture is not None:
            capture.release()

    def set_exposure(self, seconds: float) -> float:
        capture = opened(self._capture, NAME)
        with blaming(NAME):
            capture.set(self._cv.CAP_PROP_EXPOSURE, round(seconds / EXPOSURE_UNIT))
            actual = capture.get(self._cv.CAP_PROP_EXPOSURE) * EXPOSURE_UNIT
            if actual <= 0:
                raise DeviceError(f"{NAME} does not report its exposure, so its frames cannot be trusted.")
            # This starts the stream, which is slow, and sees the old exposure out.
            for _ in range(self._stale):
                capture.grab()
            started = time.monotonic()  # a camera may be slower than it says
            capture.grab()
            measured, rate = time.monotonic() - started, capture.get(self._cv.CAP_PROP_FPS)
            self.frame_seconds = (self._stale + 2) * max(actual, measured, 1 / (rate if rate > 0 else UNKNOWN_RATE))
            return actual

    def expose(self, timeout: float) -> Frame:
        capture, deadline = opened(self._capture, NAME), time.monotonic() + timeout
        with blaming(NAME):
            # A count is safe however late this thread runs. Timing the grabs to tell old from new would not be.
            for _ in range(self._stale + 1):
                if not capture.grab():
                    raise FrameLostError("the camera dropped the frame")
                if time.monotonic() > deadline:
                    raise FrameLostError("the frame came late")
            decoded, image = capture.retrieve()
        if not decoded:
            raise FrameLostError("the camera dropped the frame")
        return self._counts(image)

    def _counts(self, image: Frame) -> Frame:
        """The raw buffer comes as an image or as one row of bytes, by OpenCV's version."""
        pixel_format, data = self._options.pixel_format, image.reshape(-1).view("u1")
        if data.size != self.shape[0] * self.shape[1] * (1 if pixel_format == "GREY" else 2):
            raise FrameLostError(f"the camera's bytes were no whole {pixel_format} frame of its size")
        counts = {"Y16": lambda: data.view("<u2"), "GREY": lambda: data, "YUYV": lambda: data[::2]}[pixel_format]()
        return counts.reshape(self.shape).copy()

    def _insist(self, control: int, value: int, action: str) -> None:
        self._capture.set(control, value)
        if self._capture.get(control) != value:
            raise DeviceError(f"{NAME} does not {action}.")
