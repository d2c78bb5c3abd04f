"""What a rig's devices must be able to do. `docs/rigs.md` shows how to add one."""

from inspect import signature
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Frame = NDArray[Any]
MOST_OUTPUTS = 4


class DeviceError(Exception):
    """A device failed, or was used while closed. The message says which, for the user."""


class FrameLostError(DeviceError):
    """One frame failed or came late, and the camera can go on."""


class LaserStuckError(DeviceError):
    """The laser may be on although it was switched off."""


class DriverOptions(BaseModel):
    """The base of a driver's `Options`. Each field's title and description go on the rig's form."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @property
    def is_simulated(self) -> bool:
        return False


class Device(Protocol):
    def open(self) -> None: ...

    def close(self) -> None:
        """Safe to call at any time, and more than once."""


class Camera(Device, Protocol):
    """All its calls come from one thread. Its attributes hold once it is open and has its exposure.

    `may_lag = True` is optional. It says that the driver cannot be sure that a frame is new.
    """

    shape: tuple[int, int]  # rows and columns
    full_scale: int  # the count at which a pixel clips
    frame_seconds: float  # the longest that `expose` takes when all is well

    def set_exposure(self, seconds: float) -> float:
        """Returns the exposure that the camera reads back, which may be rounded."""

    def expose(self, timeout: float) -> Frame:
        """Linear counts, from an exposure that began after this call.

        Raises FrameLostError if it fails or takes over `timeout` seconds. No later call may then return it.
        """


class Laser(Device, Protocol):
    """It is off when it opens, and when it closes.

    Two more attributes are optional. `echoes_commands = False` says that `is_lit` asks the device, and does not just
    repeat the last command. Without it, the laser is never called confirmed off. `caution` is a sentence or two for
    the rig's page.
    """

    has_watchdog: bool  # whether it goes off by itself when its process is killed

    def switch(self, on: bool, limit: float = 1.0) -> None:
        """Returns once the device has confirmed it and the light has settled.

        A watchdog ends the light `limit` seconds after that.
        """

    def is_lit(self) -> bool:
        """The state as the device reports it now. Raises DeviceError if it has a fault."""


class SeveralLasers(Laser, Protocol):
    """One output for each laser spot, of which at most one is ever on.

    Switching off, opening, closing and the watchdog cover all outputs, and `is_lit` is true if any is on.
    """

    outputs: int  # known before it is opened

    def switch(self, on: bool, limit: float = 1.0, output: int = 0) -> None:
        """`output`, from 0, comes on only once all others are off. Raises LaserStuckError if one is not."""


class Reading(NamedTuple):
    """One frame of a time-resolved sensor."""

    time: float  # seconds on any steady clock
    counts: Frame | str  # [zone, bin], or the reason why the frame was lost
    distances: Frame | None = None  # metres to what each zone sees, if the device works that out itself


class HistogramStream(Protocol):
    directions: Frame  # [zone, (right, up)]: the tangent of each zone's angle from the axis, as seen from behind
    bin_width: float  # seconds
    bins: int

    def start(self, first_bin: int) -> None:
        """Stream `bins` bins from that one on, counted from the pulse. No earlier frame is read after this."""

    def read(self) -> Reading:
        """The next frame, with none left out. Raises DeviceError once all that came before a fault has been read."""


class TimeResolvedSensor(Device, HistogramStream, Protocol):
    """A pulsed, eye-safe source and a detector at one place, with a histogram for each zone of its view.

    It needs no arming, so no device with a laser above class 1 may be driven this way.
    """


def outputs_of(laser: Laser) -> int:
    return getattr(laser, "outputs", 1) if "output" in signature(laser.switch).parameters else 1


def confirms(laser: Laser) -> bool:
    """Whether its word that it is off comes from the device."""
    return not getattr(laser, "echoes_commands", True)
