"""Opening a serial port for one program alone."""

import errno

import serial

from ..protocols import DeviceError
from .vendor import blaming


def open_port(name: str, baud: int, timeout: float, device: str) -> serial.Serial:
    """`device` names it at the start of a sentence."""
    with blaming(device):
        try:
            return serial.Serial(name, baud, timeout=timeout, write_timeout=timeout, exclusive=True)
        except serial.SerialException as problem:
            if problem.errno not in (errno.EBUSY, errno.EWOULDBLOCK):
                raise
    raise DeviceError(f"Another program has {device[0].lower()}{device[1:]}'s port {name} open: close it.")
