"""Small frames of the office under three laser spots of unlike power."""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.filming import target
from tracking.engine import Average, Corrections, Pair, Round, Settings, Tracker
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.stage import SPOT_POWERS, spots_around
from tracking.simulation.transport import Body, LightTransport, Quality

SHAPE, SETUP = (96, 120), SETUPS["office"]
SCENE = spots_around(SETUP.scene, 3)


@cache
def _transport(spot):
    return LightTransport(SCENE.of_spot(spot), SETUP.room, [Body(fish())], Quality((10, 12), 400, 8))


@cache
def _light(spot, pose):
    irradiance = _transport(spot).irradiance(pose and np.array([pose]))
    return SPOT_POWERS[spot] * SETUP.laser * _transport(spot).image(irradiance, SHAPE)


def rounds(poses, step=(0,) * 6, seed=0):
    """One at each pose, or of the empty room for None. The object moves on by `step` in a round."""
    camera = VirtualCamera(replace(SETUP.camera, shape=SHAPE), seed)

    def pair(pose, spot):
        moved = None if pose is None else tuple(pose + np.array(step) * (spot - 1) / 3)
        return Pair(camera.expose(_light(spot, moved)), camera.expose(None))

    return [Round(tuple(pair(pose, spot) for spot in range(3))) for pose in poses]


@cache
def corrections():
    return Corrections(Average.of(rounds([None] * 40, seed=1)))


def tracker(scene=SCENE, given=None, **settings):
    return Tracker(scene, [target("fish")], SHAPE, Settings(**settings), given or corrections())


def poses_of(tracking, frames):
    return np.array([tracking.track(own)[0].pose for own in frames])
