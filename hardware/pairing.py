"""Laser on, expose, laser off, expose; with the laser off on every way out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from .protocols import Camera, Frame, Laser

FRAME_TIMEOUT = 10.0


@dataclass(frozen=True)
class Bench:
    camera: Camera
    laser: Laser

    def pair(self) -> tuple[Frame, Frame]:
        """The on frame and the off frame. The laser is never left on between pairs."""
        try:
            self.laser.switch(on=True)
            on = self.camera.expose(FRAME_TIMEOUT)
        finally:
            self.laser.switch(on=False)
        return on, self.camera.expose(FRAME_TIMEOUT)


@contextmanager
def operating(camera: Camera, laser: Laser) -> Iterator[Bench]:
    """Open the devices, and close them whatever happens. The laser opens last and closes first."""
    with ExitStack() as devices:
        for device in (camera, laser):
            devices.callback(device.close)
            device.open()
        yield Bench(camera, laser)
