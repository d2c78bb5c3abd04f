"""Xenics cameras, through the Xeneth C API. Written from its public headers, and not tried on a camera.

No trigger is known for the paper's Xeva, so the camera runs free and frames that may have begun too early are dropped.
"""

import ctypes
import os
import time
from ctypes import POINTER, c_char_p, c_double, c_int, c_ubyte, c_uint, c_ulong, c_void_p

import numpy as np
from pydantic import Field

from ..protocols import DeviceError, DriverOptions, Frame, FrameLostError
from .vendor import READOUT_SECONDS, opened

NAME = "The Xenics camera"
OK, NO_FRAME = 0, 10008
NOT_SET_UP = (10001, 10005, 10010)  # not initialised, not supported, wrong buffer size: no later frame will do better
AUTOMATIC = (b"GainControl", b"OffsetControl")  # some models have these, which follow each frame's histogram
NATIVE_FRAME, NO_CONVERSION, START_CORRECTION = 0, 2, 1
EXPOSURE_PROPERTIES = (b"IntegrationTime", b"ExposureTime")  # in µs; the name differs by model
POLL_SECONDS = 0.0005
SIZES = ("Width", "Height", "FrameSize", "MaxValue")
SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "XC_OpenCamera": (c_int, [c_char_p, c_void_p, c_void_p]),
    "XC_IsInitialised": (c_ubyte, [c_int]),
    "XC_CloseCamera": (None, [c_int]),
    "XC_StartCapture": (c_ulong, [c_int]),
    "XC_StopCapture": (c_ulong, [c_int]),
    **{f"XC_Get{size}": (c_ulong, [c_int]) for size in SIZES},
    "XC_GetFrame": (c_ulong, [c_int, c_int, c_ulong, c_void_p, c_uint]),
    "XC_SetPropertyValueF": (c_ulong, [c_int, c_char_p, c_double, c_char_p]),
    "XC_GetPropertyValueF": (c_ulong, [c_int, c_char_p, POINTER(c_double)]),
    "XC_SetPropertyValueE": (c_ulong, [c_int, c_char_p, c_char_p]),
    "XC_GetPropertyValueE": (c_ulong, [c_int, c_char_p, c_char_p, c_int]),
    "XC_LoadCalibration": (c_ulong, [c_int, c_char_p, c_ulong]),
    "XC_ErrorToString": (c_int, [c_ulong, c_char_p, c_int]),
}


class XenicsCamera:
    label = "Xenics, through Xeneth (not tried on hardware)"
    may_lag = True

    class Options(DriverOptions):
        url: str = Field("cam://0", title="Camera URL", description="soft://0 is the vendor's virtual camera.")
        library: str = Field("libxeneth.so", title="Library", description="Its name or path on the rig's computer.")
        correction: str = Field("", title="Correction file", description="The path of an .xca file, if you use one.")
        in_flight: int = Field(
            2,
            ge=1,
            le=20,
            title="Frames in flight",
            description="Those being exposed or read out at any moment. That many are dropped after each switch.",
        )

        @property
        def is_simulated(self) -> bool:
            return self.url.startswith("soft://")

    def __init__(self, options: Options) -> None:
        self._options = options
        self.shape, self.full_scale, self.frame_seconds = (0, 0), 0, READOUT_SECONDS
        self._handle: int | None = None
        self._exposure = 0.0

    def open(self) -> None:
        options = self._options
        api = self._api = _load(options.library)
        handle = self._handle = api.XC_OpenCamera(options.url.encode(), None, None)
        if not api.XC_IsInitialised(handle):
            raise DeviceError(f"No Xenics camera answers at {options.url}: check its cable and power.")
        if options.correction:
            code = api.XC_LoadCalibration(handle, os.fsencode(options.correction), START_CORRECTION)
            self._check(code, f"load {options.correction}")
        for name in AUTOMATIC:
            self._make_manual(handle, name)
        width, height, size, self.full_scale = (getattr(api, f"XC_Get{own}")(handle) for own in SIZES)
        self.shape = (height, width)
        if size not in (width * height, 2 * width * height) or not size:
            raise DeviceError(f"{NAME} has {size} bytes for {width} × {height} pixels: choose 8- or 16-bit grey.")
        self._dtype = np.dtype(f"u{size // (width * height)}")
        self._check(api.XC_StartCapture(handle), "start")

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            self._api.XC_StopCapture(handle)
            self._api.XC_CloseCamera(handle)

    def set_exposure(self, seconds: float) -> float:
        handle, actual = opened(self._handle, NAME), c_double()
        for name in EXPOSURE_PROPERTIES:
            if (code := self._api.XC_SetPropertyValueF(handle, name, 1e6 * seconds, b"")) == OK:
                break
        self._check(code, "set its exposure")
        self._check(self._api.XC_GetPropertyValueF(handle, name, ctypes.byref(actual)), "read its exposure back")
        # The frames in flight may still have the last exposure.
        period = max(actual.value / 1e6, self._exposure) + READOUT_SECONDS / 4
        self._exposure, self.frame_seconds = actual.value / 1e6, (self._options.in_flight + 2) * period
        return self._exposure

    def expose(self, timeout: float) -> Frame:
        handle, deadline = opened(self._handle, NAME), time.monotonic() + timeout
        frame, fresh = np.empty(self.shape, self._dtype), None
        # Counting starts once the library's buffer is empty. The blocking call has no time-out, so this polls.
        while fresh is None or fresh <= self._options.in_flight:
            if time.monotonic() > deadline:
                raise FrameLostError("the frame came late")
            code = self._api.XC_GetFrame(handle, NATIVE_FRAME, NO_CONVERSION, frame.ctypes.data, frame.nbytes)
            if code == NO_FRAME:
                fresh = fresh or 0
                time.sleep(POLL_SECONDS)
            elif code not in (OK, *NOT_SET_UP):  # such as a time-out, or 10018 for a damaged packet
                raise FrameLostError(f"the camera dropped the frame ({self._describe(code)})")
            else:
                self._check(code, "give a frame")
                fresh = None if fresh is None else fresh + 1
        return frame

    def _make_manual(self, handle: int, name: bytes) -> None:
        self._api.XC_SetPropertyValueE(handle, name, b"Manual")
        mode = ctypes.create_string_buffer(256)
        if self._api.XC_GetPropertyValueE(handle, name, mode, len(mode)) == OK and b"auto" in mode.value.lower():
            raise DeviceError(
                f"{NAME} keeps its {name.decode()} automatic, which would hide the laser's light: "
                "set it to Manual in Xeneth, and save that in the camera."
            )

    def _check(self, code: int, action: str) -> None:
        if code != OK:
            raise DeviceError(f"{NAME} could not {action}: {self._describe(code)}.")

    def _describe(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._api.XC_ErrorToString(code, text, len(text))
        return f"{text.value.decode(errors='replace')}, code {code}"


def _load(library: str) -> ctypes.CDLL:
    try:
        api = ctypes.CDLL(library)
        for name, (returns, arguments) in SIGNATURES.items():
            function = getattr(api, name)
            function.restype, function.argtypes = returns, arguments
    except (OSError, AttributeError) as problem:
        raise DeviceError(
            f"The Xeneth library cannot be loaded ({problem}). Install the Xeneth SDK from Xenics, "
            "or give the library's full path."
        ) from None
    return api
