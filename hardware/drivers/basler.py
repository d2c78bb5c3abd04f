"""Basler cameras, through pypylon. Each frame has its own software trigger."""

import os
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field

from ..protocols import DeviceError, DriverOptions, Frame, FrameLostError
from ..registry import require
from .vendor import READOUT_SECONDS, blaming, opened

NAME = "The Basler camera"
TRANSPORTS = {"usb": "BaslerUsb", "gige": "BaslerGigE", "emulator": "BaslerCamEmu"}
# Whatever would make counts other than proportional to light. A model may lack any of these.
LINEAR = {
    **dict.fromkeys(("ExposureAuto", "GainAuto", "BalanceWhiteAuto"), "Off"),
    # A colour model's preset, under its name in each series, and the sRGB curve that comes on top of `Gamma`.
    **dict.fromkeys(("LightSourcePreset", "BslLightSourcePreset", "LightSourceSelector", "BslColorSpace"), "Off"),
    "BslColorSpaceMode": "RGB",
    "GammaEnable": False,
    "Gamma": 1.0,
    "LUTEnable": False,
}
UDEV = " On Linux, a USB camera is hidden until udev rules let this user open it: run pylon's setup-usb.sh."
TRIGGERED = {"TriggerSelector": "FrameStart", "TriggerMode": "On", "TriggerSource": "Software"}


class BaslerCamera:
    label = "Basler, through pypylon"

    class Options(DriverOptions):
        transport: Literal["usb", "gige", "emulator"] = Field(
            "usb", title="Transport", description="Only this one is searched for cameras."
        )
        serial: str = Field("", title="Serial number", description="Needed only if there are several cameras.")
        # Packed formats are left out on purpose: they are easily unpacked wrongly.
        pixel_format: Literal["Mono8", "Mono10", "Mono12", "Mono16"] = Field(
            "Mono12", title="Pixel format", description="The deepest that the camera has."
        )
        width: int = Field(0, ge=0, title="Width (pixels)", description="0 keeps the camera's own setting.")
        height: int = Field(0, ge=0, title="Height (pixels)", description="0 keeps the camera's own setting.")
        replay: str = Field("", title="Folder to replay", description="For the emulator: 16-bit PNG or TIFF files.")

        @property
        def is_simulated(self) -> bool:
            return self.transport == "emulator"

    def __init__(self, options: Options) -> None:
        self._options = options
        self.shape, self.full_scale = (0, 0), 2 ** int(options.pixel_format.removeprefix("Mono")) - 1
        self.frame_seconds = READOUT_SECONDS
        self.device: Any = None

    def open(self) -> None:
        if self._options.is_simulated:
            os.environ.setdefault("PYLON_CAMEMU", "1")
        self._pylon = require("pypylon.pylon", "basler")
        with blaming(NAME):
            self.device = self._pylon.InstantCamera(self._find())
            self.device.Open()
            self._configure()
            self.shape = (self.device.Height.Value, self.device.Width.Value)
            self.device.StartGrabbing(self._pylon.GrabStrategy_OneByOne)

    def close(self) -> None:
        device, self.device = self.device, None
        if device is not None:
            with suppress(Exception):  # it may be unplugged
                device.DestroyDevice()

    def set_exposure(self, seconds: float) -> float:
        device = opened(self.device, NAME)
        with blaming(NAME):
            node = device.ExposureTime if self._has("ExposureTime") else device.ExposureTimeAbs  # older GigE models
            node.Value = min(max(1e6 * seconds, node.Min), node.Max)
            self.frame_seconds = node.Value / 1e6 + READOUT_SECONDS
            return node.Value / 1e6

    def expose(self, timeout: float) -> Frame:
        device, quietly = opened(self.device, NAME), self._pylon.TimeoutHandling_Return
        with blaming(NAME):
            if device.CanWaitForFrameTriggerReady() and not device.WaitForFrameTriggerReady(_ms(timeout), quietly):
                raise self._late()
            device.ExecuteSoftwareTrigger()
            result = device.RetrieveResult(_ms(timeout), quietly)
            if not result.IsValid():
                raise self._late()
            try:
                if not result.GrabSucceeded():  # its ErrorCode can be 0
                    raise FrameLostError(f"the camera dropped the frame ({result.ErrorDescription.rstrip('. ')})")
                return result.GetArray()
            finally:
                result.Release()

    def _late(self) -> FrameLostError:
        """Starting afresh drops the late frame, which would otherwise answer the next trigger."""
        self.device.StopGrabbing()
        self.device.StartGrabbing(self._pylon.GrabStrategy_OneByOne)
        return FrameLostError("the frame came late")

    def _find(self) -> Any:
        options = self._options
        transport = self._pylon.TlFactory.GetInstance().CreateTl(TRANSPORTS[options.transport])
        present = {own.GetSerialNumber(): own for own in transport.EnumerateDevices()}
        chosen = [own for serial, own in present.items() if options.serial in ("", serial)]
        if len(chosen) != 1:
            remedy = f"give one of the serial numbers {', '.join(present)}" if present else "check its cable and power"
            hint = UDEV * (options.transport == "usb" and not chosen)
            raise DeviceError(
                f"{len(chosen)} Basler cameras match on the {options.transport} transport: {remedy}.{hint}"
            )
        return transport.CreateDevice(chosen[0])

    def _configure(self) -> None:
        options = self._options
        if options.pixel_format not in (formats := self.device.PixelFormat.Symbolics):
            raise DeviceError(f"{NAME} has no format {options.pixel_format}. It has {', '.join(formats)}.")
        self._make_linear()  # the format decides which nodes can be written, so this is done on both sides of it
        self.device.PixelFormat.Value = options.pixel_format
        self._make_linear()
        nodes: dict[str, Any] = dict(TRIGGERED)
        nodes |= {name: size for name, size in (("Width", options.width), ("Height", options.height)) if size}
        if options.is_simulated and options.replay:
            nodes |= {"TestImageSelector": "Off", "ImageFileMode": "On", "ImageFilename": options.replay}
        for name, value in nodes.items():
            getattr(self.device, name).Value = value

    def _make_linear(self) -> None:
        for name, value in LINEAR.items():
            if self._has(name):
                with blaming(f"Setting the Basler camera's {name} to {value}, for linear counts,"):
                    getattr(self.device, name).Value = value

    def _has(self, node: str) -> bool:
        return bool(getattr(self.device, node).IsWritable())


def _ms(seconds: float) -> int:
    return round(1000 * seconds)
