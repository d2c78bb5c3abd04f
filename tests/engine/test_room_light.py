"""The room's light: its kernels against the reference, and its derivatives against differences."""

import numpy as np
import pytest

from tests.filming import SCENE, target
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.reference_hiding import ReferenceHiding
from tracking.engine.room.learned import coverage
from tracking.engine.room.light import Brightness, RoomLight
from tracking.engine.room.occluders import Occluders
from tracking.engine.room.typical import COARSE, typical_maps
from tracking.engine.scene import Box
from tracking.engine.sensors.camera.nodes import NodeGrid

GRID, POSE = NodeGrid(SCENE, (5, 7)), np.array([-0.25, 0.55, 0.08, 14, -22, 17, 0, 0])
BRIGHTNESS = Brightness(40_000, 900)


def renderer(*shapes):
    return CpuRenderer([target(shape) for shape in shapes], SCENE.laser_spot, GRID.points)


def drawn_room(*shapes):
    light = RoomLight(
        typical_maps(SCENE, COARSE), SCENE.volume, renderer(*shapes), GRID.image_positions, SCENE.laser_spot
    )
    return light, np.random.default_rng(0).normal(size=len(light))


def mismatch(got, wanted):
    return (np.linalg.norm(got - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)).max()


@pytest.mark.parametrize("shape", ["fish", "robot"])
def test_each_back_end_hides_what_the_reference_hides(fast, shape):
    maps, [(occluder, _)] = typical_maps(SCENE, COARSE), Occluders(renderer(shape)).at([POSE])
    arguments = (GRID.points - SCENE.laser_spot)[:, ::2].T, maps.layers.disparities, maps.layers.side
    ours, reference = fast.hiding(*arguments), ReferenceHiding(*arguments)
    room = maps.at(np.random.default_rng(0).normal(size=len(maps)))
    assert mismatch(ours.light(occluder, 0.02, room), reference.light(occluder, 0.02, room)) < 2e-3
    assert mismatch(ours.cells(occluder, 0.02).ravel(), reference.cells(occluder, 0.02).ravel()) < 1e-4


def test_the_derivatives_by_the_pose_agree_with_differences():
    (light, _), steps = drawn_room("fish"), np.array([1e-3] * 3 + [0.2] * 3)

    def errors_in(room):
        def at(pose):
            return light.effects(room, BRIGHTNESS, pose[None])[0].light

        differences = np.array([at(POSE + own)[0] - at(POSE - own)[0] for own in np.eye(8)[:6] * steps[:, None]])
        return [mismatch(*both) for both in zip(at(POSE)[1:], differences / (2 * steps[:, None]), strict=True)]

    rooms = np.random.default_rng(0).normal(size=(7, len(light)))  # in any one, a derivative may be near 0
    errors = np.median([errors_in(light.furnished(own)) for own in rooms], axis=0)
    # A spin also moves the patches over the silhouette's grid, which is no change of the shadow.
    assert (errors < [0.03, 0.03, 0.03, 0.03, 0.12, 0.03]).all()


def test_the_light_of_two_objects_is_linear_in_the_room():
    light, coefficients = drawn_room("fish", "kite")
    poses = np.array([POSE, [0, 0.7, -0.1, 0, 0, 0, 0, 0]])
    typical, other = (light.effects(light.furnished(own * coefficients), BRIGHTNESS, poses) for own in (0, 1))
    change = sum(new.light[0] - old.light[0] for new, old in zip(other, typical, strict=True))
    assert mismatch(coefficients @ light.images(typical, BRIGHTNESS), change) < 1e-3


def test_coverage_counts_cells_and_ignores_a_flat_axis():
    corners = np.array([[0.1, 1.1, 0], [0.9, 1.9, 0], [0.95, 1.95, 0]])
    assert coverage(corners, Box((0, 1, 0), (1, 2, 1))) == 2 / 27
    assert coverage(corners, Box((0, 1, 0), (1, 2, 0))) == 2 / 9
