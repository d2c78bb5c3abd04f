"""Compiling the kernels before anyone waits for them."""

import numpy as np

from tracking.engine import Pair, Settings, Target, Tracker
from tracking.simulation.camera import CameraModel
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import kite
from tracking.simulation.spad import VirtualSpad, spad_scene
from tracking.simulation.stage import Stage, setup_around
from tracking.simulation.transport import Body


def warm_up() -> None:
    """Track one small simulated frame of each sensor. With the cache filled, this takes about a second."""
    _camera()
    _histograms()


def _histograms() -> None:
    spad = VirtualSpad(scene := spad_scene(2), [Body(kite())], rays=16)
    tracker = Tracker(scene, [Target.from_mesh(kite(), 50)], spad.shape, Settings(), spad.corrections(2))
    tracker.track(spad.capture(np.append(scene.volume.centre, np.zeros(3))[None]))


def _camera() -> None:
    setup = setup_around(SETUPS["office"].scene, CameraModel(shape=(32, 40)))
    stage = Stage(setup, [Body(kite())], "still", seed=0)
    tracker = Tracker(setup.scene, [Target.from_mesh(kite(), 50)], setup.camera.shape, Settings(background="none"))
    tracker.track(Pair(stage.capture(0, laser_is_on=True), stage.capture(0, laser_is_on=False)))
