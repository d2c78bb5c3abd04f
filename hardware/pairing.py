"""Laser on, expose, laser off, expose. A frame is labelled by the state that the laser's driver gives around it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

from .camera_thread import CameraThread
from .permit import Permit, RevokedError
from .protocols import Camera, DeviceError, Frame, FrameLostError, Laser, LaserStuckError, SeveralLasers, outputs_of
from .signals import ENDING, SUSPENDING, deferring_signals

OPEN_SECONDS, CLOSE_SECONDS = 180.0, 5.0
SLACK_SECONDS = 0.3  # on top of a camera's usual time, before its frame is late
HANG_SECONDS = 1.0  # on top of that, before the camera has hung
MOST_LOST_IN_A_ROW = 10
EXPOSURE_TOLERANCE = 0.02


class Bench:
    """An open camera and laser. Without a laser, it gives only unlit frames."""

    def __init__(self, camera: Camera, laser: Laser | None, permit: Permit, thread: CameraThread) -> None:
        self.camera, self.laser = camera, laser
        self.outputs = outputs_of(laser) if laser else 0
        self.lost: Counter[str] = Counter()  # by cause
        self._lost_in_a_row: Counter[int | None] = Counter()  # of each spot, and with None of all together
        self._permit, self._thread = permit, thread

    def set_exposure(self, seconds: float, exact: bool = True) -> float:
        """The exposure as read back. With `exact`, one that differs from the wish is an error."""
        actual = self._thread.call(lambda: self.camera.set_exposure(seconds), OPEN_SECONDS)
        if exact and abs(actual - seconds) > EXPOSURE_TOLERANCE * seconds:
            raise DeviceError(
                f"The camera was set to {1000 * seconds:g} ms, and reads back {1000 * actual:.4g} ms: "
                "choose an exposure that it has."
            )
        return actual

    def pair(self, spot: int = 0) -> tuple[Frame, Frame]:
        """The on frame and the off frame. A FrameLostError costs this pair alone. The laser is off between pairs."""
        with self._counting_losses(spot):
            return self._lit_frame(spot), self._unlit_frame()

    def lit_frame(self) -> Frame:
        with self._counting_losses():
            return self._lit_frame(0)

    def unlit_frame(self) -> Frame:
        with self._counting_losses():
            return self._unlit_frame()

    @property
    def _timeout(self) -> float:
        return self.camera.frame_seconds + SLACK_SECONDS

    def _lit_frame(self, spot: int) -> Frame:
        assert self.laser
        assert spot < self.outputs
        self._permit.check()
        try:
            # A driver of one laser knows no `output`.
            cast(SeveralLasers, self.laser).switch(on=True, limit=self._timeout, **({"output": spot} if spot else {}))
            frame = self._expose()
            # A laser never comes on by itself. If it is lit before and after, it was lit all through.
            if not self.laser.is_lit():
                raise FrameLostError("the laser went off before the exposure ended")
            return frame
        finally:
            self.laser.switch(on=False)

    def _unlit_frame(self) -> Frame:
        self._permit.check()
        frame = self._expose()
        if self.laser and self.laser.is_lit():
            raise LaserStuckError("The laser reports that it is on, although it was switched off. Cut its power now.")
        return frame

    def _expose(self) -> Frame:
        timeout = self._timeout
        return self._thread.call(lambda: self.camera.expose(timeout), timeout + HANG_SECONDS)

    @contextmanager
    def _counting_losses(self, spot: int = 0) -> Iterator[None]:
        try:
            yield
        except FrameLostError as loss:
            self.lost[str(loss)] += 1
            self._lost_in_a_row.update([None, spot])
            for whose, frames in ((None, "frames"), (spot, f"pairs of spot {spot + 1}")):
                if self._lost_in_a_row[whose] >= MOST_LOST_IN_A_ROW:
                    words = f"{MOST_LOST_IN_A_ROW} {frames} in a row were lost, the last because {loss}."
                    raise DeviceError(words) from None
            raise
        self._lost_in_a_row[None] = self._lost_in_a_row[spot] = 0


@contextmanager
def operating(
    camera: Camera, laser: Laser | None, permit: Permit | None = None, when_off: Callable[[], None] = lambda: None
) -> Iterator[Bench]:
    """Open the devices, and close them whatever happens. `when_off` is called if the laser closes with no fault."""
    permit = permit or Permit()
    thread, opened = CameraThread(permit), False

    def close_laser(laser: Laser) -> None:
        laser.close()
        if opened:
            when_off()

    def revoker(reason: str) -> Callable[[], None]:
        return lambda: permit.revoke(RevokedError(reason))

    with ExitStack() as stack:
        stack.enter_context(deferring_signals(revoker("Its worker was shut down."), ENDING))
        stack.enter_context(deferring_signals(revoker("Its worker was suspended."), SUSPENDING))
        stack.callback(thread.finish, camera.close, CLOSE_SECONDS)
        if laser:  # it opens first, to be known off while the camera starts, and it closes first
            stack.callback(close_laser, laser)
            laser.open()
            opened = True
        thread.call(camera.open, OPEN_SECONDS)
        yield Bench(camera, laser, permit, thread)
