"""What a rig's devices must be able to do."""

from typing import Any, Protocol

from numpy.typing import NDArray

Frame = NDArray[Any]


class DeviceError(Exception):
    """A device failed, or was used while closed. The message says which, for the user."""


class Device(Protocol):
    def open(self) -> None: ...

    def close(self) -> None:
        """Safe to call at any time, and more than once."""


class Camera(Device, Protocol):
    shape: tuple[int, int]  # rows and columns
    full_scale: int  # the count at which a pixel clips

    def expose(self, timeout: float) -> Frame:
        """A frame whose exposure began after this call. Raises DeviceError if none comes in `timeout` seconds."""


class Laser(Device, Protocol):
    def switch(self, on: bool) -> None:
        """Returns once the light has settled. A laser is off when it opens, and when it closes."""
