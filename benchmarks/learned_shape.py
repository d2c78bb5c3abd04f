"""Whether a shape that histograms have taught helps a camera, against the plate for an unknown object."""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import table
from tracking.engine import Average, Corrections, Mesh, Pair, References, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.pipeline.simulated import scattered_poses
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import VirtualSpad, spad_scene
from tracking.simulation.transport import Body, LightTransport, Quality

SETUP, SEED, REFERENCES, POSES = SETUPS["office"], 11, 7, 10


def learned(mesh: Mesh) -> Mesh:
    spad = VirtualSpad(scene := spad_scene(3), [Body(mesh)], seed=SEED, rays=48)
    references = spad.references(scattered_poses(scene.volume, 16, SEED))
    found = Tracker(scene, [Target.unknown()], spad.shape, Settings(), spad.corrections(), references).learned
    assert found
    assert found.shape
    return found.shape


def rows(name: str) -> Iterator[tuple[object, ...]]:
    mesh, camera, shape = SHAPES[name](), VirtualCamera(SETUP.camera, SEED), SETUP.camera.shape
    transport = LightTransport(SETUP.scene, SETUP.room, [Body(mesh)], Quality((13, 15), 2500, 16))

    def pairs(poses: Array | None, count: int) -> list[Pair]:
        light = SETUP.laser * transport.image(transport.irradiance(poses), shape)
        return [Pair(camera.expose(light), camera.expose(None)) for _ in range(count)]

    known, others = np.split(scattered_poses(SETUP.scene.volume, REFERENCES + POSES, SEED), [REFERENCES])
    corrections, frames = Corrections(Average.of(pairs(None, 60))), [pairs(own, 1)[0] for own in others]
    references = References(known, [Average.of(pairs(own, 4)) for own in known], corrections)
    for label, target in (("plate", Target.unknown()), ("learned", Target.from_mesh(learned(mesh)))):
        errors = []
        for taught in (None, references):
            tracker = Tracker(SETUP.scene, [target], shape, Settings(independent=True), corrections, taught)
            found = np.array([own.pose for frame in frames for own in tracker.track(frame)], float)
            errors.append(100 * np.sqrt(((found - others[:, 0])[:, :3] ** 2).sum(axis=1).mean()))
        yield name, label, *errors


if __name__ == "__main__":
    with threadpool_limits(1):
        header = ("Object", "Tracked as", "RMS cm", f"With {REFERENCES} references")
        table("A learned shape, seen by a camera", header, (row for name in ("robot", "fish") for row in rows(name)))
