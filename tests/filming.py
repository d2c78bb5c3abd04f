"""Frames of the built-in virtual labs, from the full light transport."""

from dataclasses import replace
from functools import cache

import numpy as np

from tracking.engine import Average, Corrections, Pair, Settings, Target, Tracker
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.transport import Body, LightTransport, Quality

QUICK = Quality((13, 15), 1200, 16)
SCENE = SETUPS["office"].scene
MIDDLE = (-0.2, 0.6, 0.05, 0, 0, 0)
PLACES = [MIDDLE, (-0.45, 0.45, -0.2, 0, 0, 0), (0.05, 0.5, 0.25, 0, 0, 0), (-0.3, 0.75, -0.1, 0, 0, 0)]


@cache
def target(shape):
    return Target.from_mesh(SHAPES[shape]())


@cache
def _transport(room, shapes, coat):
    bodies = [Body(SHAPES[shape](), coat=coat) for shape in shapes]
    return LightTransport(SETUPS[room].scene, SETUPS[room].room, bodies, QUICK)


@cache
def light(room, shapes, poses, coat=0):
    transport = _transport(room, shapes, coat)
    irradiance = transport.irradiance(np.array(poses, float) if poses else None)
    return SETUPS[room].laser * transport.image(irradiance, SETUPS[room].camera.shape)


@cache
def _background(room, model):
    camera, empty = VirtualCamera(model, seed=99), light(room, (), ())
    return Average.of(Pair(camera.expose(empty), camera.expose(None)) for _ in range(60))


class Studio:
    def __init__(self, *shapes, room="office", coat=0, **camera):
        self.shapes, self.room, self.coat = shapes or ("fish",), room, coat
        self.scene, self.model = SETUPS[room].scene, replace(SETUPS[room].camera, **camera)
        self.camera = VirtualCamera(self.model, seed=1)
        self.background = _background(room, self.model)

    def light(self, *poses):
        return light(self.room, self.shapes[: len(poses)], tuple(map(tuple, poses)), self.coat)

    def pair(self, *poses, laser=1.0):
        return Pair(self.camera.expose(laser * self.light(*poses)), self.camera.expose(None))

    def tracker(self, targets=None, corrections=None, references=None, **settings):
        targets = targets or [target(shape) for shape in self.shapes]
        corrections = Corrections(self.background, **(corrections or {}))
        return Tracker(self.scene, targets, self.model.shape, Settings(**settings), corrections, references)


def distance(estimate, pose):
    return float(np.linalg.norm(estimate.pose[:3] - np.array(pose[:3])))


def rms_error(studio, tracker, poses, repeats=1):
    return np.sqrt(np.mean([distance(tracker.track(studio.pair(pose))[0], pose) ** 2 for pose in poses * repeats]))
