"""A simulated laser and camera. The camera is handed the function that makes its frames."""

import time
from collections.abc import Callable

from pydantic import Field

from ..protocols import MOST_OUTPUTS, DeviceError, DriverOptions, Frame, FrameLostError
from .vendor import check_output


class SimulatedLaser:
    label = "No laser: a simulated one, to try a camera"
    has_watchdog = True  # it ends with its process
    echoes_commands = False

    class Options(DriverOptions):
        outputs: int = Field(
            default=1,
            ge=1,
            le=MOST_OUTPUTS,
            title="Lasers",
            description="One for each spot of the scene.",
            exclude_if=lambda outputs: outputs == 1,
        )

        @property
        def is_simulated(self) -> bool:
            return True

    def __init__(self, options: Options | None = None) -> None:
        self.is_on = self._is_open = False
        self.outputs = options.outputs if options else 1
        self.output = 0  # the one that is on, or was last

    def open(self) -> None:
        self._is_open, self.is_on = True, False

    def close(self) -> None:
        self._is_open = self.is_on = False

    def switch(self, on: bool, limit: float = 1.0, output: int = 0) -> None:
        check_output(output, self.outputs, "The simulated laser")
        if on and not self._is_open:
            raise DeviceError("The simulated laser is not open.")
        self.is_on, self.output = on, output if on else self.output

    def is_lit(self) -> bool:
        return self.is_on


class SimulatedCamera:
    """`capture(seconds, laser_is_on)` makes a frame. Its clock counts exposures, so that a run can be repeated.

    With `paced`, frames come no faster than one a `period`, like those of a real camera.
    """

    frame_seconds = 180.0  # the first frame on a new machine waits for the compiler

    def __init__(
        self,
        capture: Callable[[float, bool], Frame],
        laser: SimulatedLaser,
        shape: tuple[int, int],
        full_scale: int,
        period: float,
        paced: bool = True,
        on_exposure: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self.shape, self.full_scale = shape, full_scale
        self._capture, self._laser, self._period, self._paced = capture, laser, period, paced
        self._on_exposure = on_exposure
        self._exposures: int | None = None
        self._due = 0.0

    @property
    def seconds(self) -> float:
        """The time of the next frame."""
        return (self._exposures or 0) * self._period

    def open(self) -> None:
        self._exposures, self._due = 0, time.monotonic()

    def close(self) -> None:
        self._exposures = None

    def set_exposure(self, seconds: float) -> float:
        self._on_exposure(seconds)
        return seconds

    def expose(self, timeout: float) -> Frame:
        if self._exposures is None:
            raise DeviceError("The simulated camera is not open.")
        if self._period > timeout:
            raise FrameLostError("the frame came late")
        frame = self._capture(self.seconds, self._laser.is_on)
        self._exposures += 1
        if self._paced:
            # A short delay is made up for. After a long one, the camera does not rush.
            self._due = max(self._due + self._period, time.monotonic() - 0.1)
            if (early := self._due - time.monotonic()) > 0:
                time.sleep(early)
        return frame
