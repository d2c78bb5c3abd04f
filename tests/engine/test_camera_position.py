"""The camera's position from the wall's marks, against simulated pinhole cameras."""

import numpy as np
import pytest

from tests.pinholes import SHAPE, marks_seen_from
from tracking.engine.sensors.camera.camera_position import locate_camera
from tracking.engine.sensors.camera.wall_fit import fit_wall

OBLIQUE = (-1.6, 1.3, 0.3)
MARK_SIGMA = 0.0015


def located(pixels, wall):
    return locate_camera(fit_wall(pixels, wall, SHAPE).view, pixels, wall, SHAPE, MARK_SIGMA)


def measured(random, pixels, wall):
    return random.normal(pixels, 0.4), random.normal(wall, MARK_SIGMA)


@pytest.mark.parametrize("camera", [{}, {"side": 2}, {"roll": 1.2}, {"side": 4, "k1": 0.08}])
def test_exact_marks_give_the_position(camera):
    assert located(*marks_seen_from(OBLIQUE, **camera)).position == pytest.approx(OBLIQUE, abs=0.002)


def test_a_mirrored_image_gives_the_same_position():
    pixels, wall = marks_seen_from(OBLIQUE)
    pixels[:, 0] = SHAPE[1] - pixels[:, 0]
    assert located(pixels, wall).position == pytest.approx(OBLIQUE, abs=0.002)


@pytest.mark.parametrize("position", [(-0.6, 1.5, 0), (-0.65, 0.8, 0.03), (-4.0, 7.0, 0.5)])
def test_a_camera_that_faces_the_wall_squarely_or_has_a_long_lens_is_not_located(position):
    random = np.random.default_rng(0)
    assert not any(located(*measured(random, *marks_seen_from(position, side=2))) for _ in range(15))


def test_the_error_of_an_accepted_position_is_as_stated():
    random = np.random.default_rng(1)
    errors = []
    sigmas = []
    for _ in range(40):
        position = random.uniform([-2.2, 0.9, -0.5], [-0.6, 2.2, 0.5])
        lens = {"centre": random.normal(0, 4, 2), "k1": random.normal(0, 0.03)}
        marks = marks_seen_from(position, width=0.8, side=random.integers(2, 5), **lens)
        if found := located(*measured(random, *marks)):
            errors.append(np.linalg.norm(found.position - position))
            sigmas.append(found.sigma)
    ratios = np.divide(errors, sigmas)
    assert len(errors) > 15
    assert np.sqrt(np.mean(np.square(errors))) < 0.1
    assert 0.6 < np.sqrt(np.mean(ratios**2)) < 1.4
    assert ratios.max() < 4
