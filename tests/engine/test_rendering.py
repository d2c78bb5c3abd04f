from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.filming import SCENE, target
from tracking.engine import Gloss, Mesh, Target
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.objects.surfels import Surfels
from tracking.engine.pose import rotation_matrix
from tracking.simulation.shapes import fish

ORIGIN = np.zeros(3)
POSE = np.array([-0.15, 0.55, 0.05, 12, -20, 25, 0, 0])
POINTS = SCENE.pixel_points((11, 13))
KINDS = {
    "matte": lambda: target("fish"),
    "odd count": lambda: Target.from_mesh(fish(), 37),
    "glossy": lambda: replace(target("fish"), gloss=Gloss(1.5, 0.25)),
    "self-shading": lambda: target("robot"),
    "both": lambda: replace(target("robot"), gloss=Gloss(0.5, 0.4)),
}
both_renderers = pytest.mark.parametrize("renderer_type", [ReferenceRenderer, CpuRenderer])


def square(side=0.1):
    a, b, c, d = np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1]]) * side / 2
    return Target.from_mesh(Mesh([[a, b, c], [a, c, d]]), 400)


def at(y, *rest):
    return np.array([0, y, *rest, *[0] * (6 - len(rest))], float)


@given(st.tuples(*[st.floats(-180, 180)] * 3))
def test_rotation_is_scipys_fixed_xyz(angles):
    expected = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    assert rotation_matrix(np.array([0, 0, 0, *angles])) == pytest.approx(expected)


@both_renderers
def test_one_surfel_has_the_closed_form(renderer_type):
    surfel = Target(Surfels([[0, 0, 0]], [[0, -1, 0]], [0.01], albedo=0.5))
    x, depth = np.linspace(0, 1, 7), 0.4
    image = renderer_type([surfel], ORIGIN, np.outer(x, [1, 0, 0])).image(0, at(depth))
    assert image == pytest.approx(0.5 * 0.01 / (depth**2 + x**2) ** 2, rel=1e-5)


@both_renderers
def test_a_square_has_the_closed_form_on_its_axis(renderer_type):
    # At the spot the image is ∫ d⁴ / (d² + r²)⁴ dA, which is A / d⁴ · (1 - 2 s² / 3 d²) to second order in the side s.
    image = renderer_type([square(0.02)], ORIGIN, ORIGIN[None]).image(0, at(0.5))
    assert image[0] == pytest.approx(0.02**2 / 0.5**4 * (1 - 2 * 0.02**2 / (3 * 0.5**2)), rel=2e-5)


@both_renderers
@pytest.mark.parametrize(
    "pose", [at(0.5, 0, 0, 0, 180), at(-0.5, 0, 0, 0, 180)], ids=["facing away", "behind the wall"]
)
def test_an_unlit_object_is_black(renderer_type, pose):
    assert not renderer_type([square()], ORIGIN, POINTS).image(0, pose).any()


@pytest.mark.parametrize(
    ("axis", "step", "change"),
    [(0, 0.025, 10.0), (1, 0.025, 40.0), (2, 0.025, 10.0), (3, 7.5, 8.0), (4, 7.5, 0), (5, 7.5, 8.0)],
)
def test_figure_2_of_the_paper(axis, step, change):
    x, z = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-1, 1, 201)] * 2))
    renderer = CpuRenderer([square()], ORIGIN, np.stack([x, 0 * x, z], axis=1))
    shift = step * np.eye(8)[axis]
    image, plus, minus = renderer.images(0, np.array([at(0.5), at(0.5) + shift, at(0.5) - shift]))
    assert image.max() == pytest.approx(0.1558, abs=5e-5)
    assert 100 * abs(plus - minus).max() / image.max() == pytest.approx(change, abs=0.1 if change else 0.001)


@pytest.mark.parametrize("kind", KINDS)
def test_a_back_end_matches_the_reference(fast, kind):
    targets = [square(), KINDS[kind]()]
    ours, reference = (own(targets, SCENE.laser_spot, POINTS) for own in (fast, ReferenceRenderer))
    poses = np.array([POSE, at(0.7), at(0.45, 0.2, -40, 10, 44)])
    expected = reference.images(1, poses)
    assert ours.images(1, poses) == pytest.approx(expected, abs=1e-4 * expected.max())
    for got, wanted in zip(ours.transfer(1, POSE), reference.transfer(1, POSE), strict=True):
        assert got == pytest.approx(wanted, abs=1e-5 * wanted.max())


@pytest.mark.parametrize("kind", KINDS)
def test_analytic_derivatives_match_finite_differences(fast, kind):
    ours, reference = (own([KINDS[kind]()], SCENE.laser_spot, POINTS) for own in (fast, ReferenceRenderer))
    for got, wanted in zip(ours.derivatives(0, POSE)[:7], reference.derivatives(0, POSE), strict=False):
        assert got == pytest.approx(wanted, abs=1e-3 * abs(wanted).max())


def test_derivatives_by_an_unknown_objects_size(fast):
    pose = np.array([*POSE[:6], -1, -1.5])
    ours, reference = (own([Target.unknown()], SCENE.laser_spot, POINTS) for own in (fast, ReferenceRenderer))
    for got, wanted in zip(ours.derivatives(0, pose), reference.derivatives(0, pose), strict=True):
        assert got == pytest.approx(wanted, abs=2e-3 * abs(wanted).max())


def test_threads_render_the_same_full_image():
    points = SCENE.pixel_points((127, 161))
    full, part = (CpuRenderer([target("fish")], ORIGIN, own).image(0, POSE) for own in (points, points[::97]))
    assert full[::97] == pytest.approx(part, rel=1e-5)
