"""What the drivers share in dealing with a vendor's library."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..protocols import DeviceError

READOUT_SECONDS = 0.2  # for one frame to reach the computer, over a slow link
Handle = TypeVar("Handle")


@contextmanager
def blaming(device: str) -> Iterator[None]:
    """Turns the library's own exceptions, which share no base, into a DeviceError that names the device."""
    try:
        yield
    except DeviceError:
        raise
    except Exception as problem:
        raise DeviceError(f"{device} failed: {' '.join(str(problem).split()) or type(problem).__name__}") from problem


def check_output(output: int, outputs: int, device: str) -> None:
    if not 0 <= output < outputs:
        raise DeviceError(f"{device} is set up for {outputs} laser(s), and so cannot light spot {output + 1}.")


def opened(handle: Handle | None, device: str) -> Handle:
    if handle is None:
        raise DeviceError(f"{device} is not open.")
    return handle
