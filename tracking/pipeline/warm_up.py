"""Loading the kernels, or compiling them, before a laser fires or anyone waits for a pose."""

from collections.abc import Callable
from functools import cache

import numpy as np

from tracking.engine import Pair, Settings, Target, Tracker
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.fit.problem import PARAMETERS, Problem
from tracking.engine.fit.solver import Limits
from tracking.engine.sensors.camera.terms.paint import with_guessed_devices
from tracking.simulation.camera import CameraModel
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import kite
from tracking.simulation.spad import VirtualSpad, spad_scene
from tracking.simulation.stage import Stage, setup_around
from tracking.simulation.transport import Body

SCENE, CAMERA_MODEL = SETUPS["office"].scene, CameraModel(shape=(32, 40))
POSE = np.append(SCENE.volume.centre, np.zeros(PARAMETERS - 3))

Part = Callable[[], object]  # each does its work once in a process


@cache
def simulator() -> Pair:
    stage = Stage(setup_around(SCENE, CAMERA_MODEL, furnished=True), [Body(kite())], "still", seed=0)
    return Pair(stage.capture(0, laser_is_on=True), stage.capture(0, laser_is_on=False))


@cache
def renderer() -> None:
    _small_renderer().images(0, POSE[None])


@cache
def solver() -> None:
    small = _small_renderer()
    problem = Problem(np.ones(len(small.points)), np.eye(len(small.points)), POSE, np.ones(PARAMETERS), np.arange(3))
    small.solve(problem, POSE, Limits(POSE, POSE))


@cache
def camera() -> None:
    painted = with_guessed_devices(SCENE)  # the wall's paint has kernels of its own
    tracker = Tracker(painted, [Target.from_mesh(kite(), 50)], CAMERA_MODEL.shape, Settings(background="none"))
    for pair in (simulator(), Pair(simulator().difference())):  # whole counts and floats have a kernel each
        tracker.track(pair)


@cache
def histograms() -> None:
    scene = spad_scene(2, timed_by_wall=True)  # following the wall's return has kernels of its own
    spad = VirtualSpad(scene, [Body(kite())], rays=16)
    tracker = Tracker(scene, [Target.from_mesh(kite(), 50)], spad.shape, Settings(), spad.corrections(2))
    for _ in range(2):  # the first is searched for, and the second followed
        tracker.track(spad.capture(np.append(scene.volume.centre, np.zeros(3))[None]))


def _small_renderer() -> CpuRenderer:
    return CpuRenderer([Target.from_mesh(kite(), 50)], SCENE.laser_spot, SCENE.pixel_points((4, 4)))


# The last would compile all. The others are apart so that progress shows, and so that two processes can share them.
FOR_A_CAMERA: tuple[Part, ...] = (simulator, renderer, solver, camera)


def warm_up() -> None:
    """Track small simulated frames of each sensor. With the cache filled, this takes about a second."""
    camera()
    histograms()
