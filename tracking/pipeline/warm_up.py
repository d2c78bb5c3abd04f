"""Compiling the kernels before anyone waits for them."""

from tracking.engine import Pair, Settings, Target, Tracker
from tracking.simulation.camera import CameraModel
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import kite
from tracking.simulation.stage import Stage, setup_around
from tracking.simulation.transport import Body


def warm_up() -> None:
    """Track one small simulated pair. With the cache filled, this takes about a second."""
    setup = setup_around(SETUPS["office"].scene, CameraModel(shape=(32, 40)))
    stage = Stage(setup, [Body(kite())], "still", seed=0)
    tracker = Tracker(setup.scene, [Target.from_mesh(kite(), 50)], setup.camera.shape, Settings(background="none"))
    tracker.track(Pair(stage.capture(0, laser_is_on=True), stage.capture(0, laser_is_on=False)))
