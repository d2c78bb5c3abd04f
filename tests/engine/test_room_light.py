"""The room's light: its kernels against the reference, and how far a walk covers the volume."""

import numpy as np
import pytest

from tests.filming import SCENE, target
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.reference_hiding import ReferenceHiding
from tracking.engine.room.learned import coverage
from tracking.engine.room.occluders import Occluders
from tracking.engine.room.typical import COARSE, typical_maps
from tracking.engine.scene import Box
from tracking.engine.sensors.camera.nodes import NodeGrid

GRID, POSE = NodeGrid(SCENE, (5, 7)), np.array([-0.25, 0.55, 0.08, 14, -22, 17, 0, 0])


def renderer(*shapes):
    return CpuRenderer([target(shape) for shape in shapes], SCENE.laser_spot, GRID.points)


def mismatch(got, wanted):
    return (np.linalg.norm(got - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)).max()


@pytest.mark.parametrize("shape", ["fish", "robot"])
def test_each_back_end_hides_what_the_reference_hides(fast, shape):
    maps = typical_maps(SCENE, COARSE)
    occluder = Occluders(renderer(shape), COARSE.side).at(POSE[None])[0].occluder
    arguments = (GRID.points - SCENE.laser_spot)[:, ::2].T, maps.layers.disparities, maps.layers.side
    ours, reference = fast.hiding(*arguments), ReferenceHiding(*arguments)
    room = maps.at(np.random.default_rng(0).normal(size=len(maps)))
    assert mismatch(ours.light(occluder, 0.02, room), reference.light(occluder, 0.02, room)) < 2e-3
    assert mismatch(ours.cells(occluder, 0.02).ravel(), reference.cells(occluder, 0.02).ravel()) < 1e-4


def test_coverage_counts_cells_and_ignores_a_flat_axis():
    corners = np.array([[0.1, 1.1, 0], [0.9, 1.9, 0], [0.95, 1.95, 0]])
    assert coverage(corners, Box((0, 1, 0), (1, 2, 1))) == 2 / 27
    assert coverage(corners, Box((0, 1, 0), (1, 2, 0))) == 2 / 9
