"""A simulated laser and camera. The camera is handed the function that makes its frames."""

import time
from collections.abc import Callable

from ..protocols import DeviceError, Frame


class SimulatedLaser:
    def __init__(self) -> None:
        self.is_on = self._is_open = False

    def open(self) -> None:
        self._is_open, self.is_on = True, False

    def close(self) -> None:
        self._is_open = self.is_on = False

    def switch(self, on: bool) -> None:
        if on and not self._is_open:
            raise DeviceError("The simulated laser is not open.")
        self.is_on = on


class SimulatedCamera:
    """`capture(seconds, laser_is_on)` makes a frame. Its clock counts exposures, so that a run can be repeated.

    With `paced`, frames come no faster than one a `period`, like those of a real camera.
    """

    def __init__(
        self,
        capture: Callable[[float, bool], Frame],
        laser: SimulatedLaser,
        shape: tuple[int, int],
        full_scale: int,
        period: float,
        paced: bool = True,
    ) -> None:
        self.shape, self.full_scale = shape, full_scale
        self._capture, self._laser, self._period, self._paced = capture, laser, period, paced
        self._exposures: int | None = None
        self._due = 0.0

    def open(self) -> None:
        self._exposures, self._due = 0, time.monotonic()

    def close(self) -> None:
        self._exposures = None

    def expose(self, timeout: float) -> Frame:
        if self._exposures is None:
            raise DeviceError("The simulated camera is not open.")
        if self._period > timeout:
            raise DeviceError(f"The simulated camera gave no frame within {timeout:g} s.")
        frame = self._capture(self._exposures * self._period, self._laser.is_on)
        self._exposures += 1
        if self._paced:
            # A short delay is made up for. After a long one, the camera does not rush.
            self._due = max(self._due + self._period, time.monotonic() - 0.1)
            time.sleep(max(self._due - time.monotonic(), 0))
        return frame
