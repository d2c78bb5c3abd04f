import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from tests.filming import target
from tracking.engine import InputError, Mesh
from tracking.engine.objects.mesh import joined
from tracking.engine.objects.raycast import MISS, RayCaster
from tracking.engine.objects.surfels import Surfels
from tracking.simulation.shapes import box, fish


@given(st.integers(1, 300), st.tuples(*[st.floats(0.001, 2)] * 3))
def test_count_area_and_centroid_are_kept(count, size):
    mesh = box((0, 0, 0), size)
    surfels = Surfels.from_mesh(mesh, count)
    assert len(surfels) == count
    assert surfels.areas.sum() == pytest.approx(mesh.areas.sum())
    assert np.average(surfels.positions, axis=0, weights=surfels.areas) == pytest.approx(np.array(size) / 2)


def test_the_two_sides_of_a_thin_plate_stay_apart():
    mesh, surfels = fish(), target("fish").surfels
    for side in (-1, 1):
        area = mesh.areas[mesh.normals[:, 1] == side].sum()
        assert surfels.areas[side * surfels.normals[:, 1] > 0.9999].sum() == pytest.approx(area)


def test_a_spheres_normals_point_outward():
    surfels = Surfels.from_mesh(Mesh(trimesh.creation.icosphere(4).triangles), 200)
    assert (surfels.normals * surfels.positions).sum(axis=1).min() > 0.98


def test_albedo_carries_over():
    surfels = Surfels.from_mesh(joined([box((0, 0, 0), (1, 1, 1), 0.2), box((5, 0, 0), (6, 1, 1), 0.9)]), 60)
    assert surfels.albedo == pytest.approx(np.where(surfels.positions[:, 0] < 3, 0.2, 0.9))


@pytest.mark.parametrize(
    ("triangles", "cause"), [(np.zeros((2, 3, 3)), "no surface"), (np.full((1, 3, 3), np.nan), "finite")]
)
def test_a_useless_mesh_is_refused(triangles, cause):
    with pytest.raises(InputError, match=cause):
        Mesh(triangles)


def test_only_an_object_that_shades_itself_gets_tables():
    assert target("fish").occlusion is None
    assert 0.5 < target("robot").occlusion.visibility.mean() < 0.95


@given(st.integers(0, 1000), st.integers(1, 70))
def test_rays_hit_what_testing_every_triangle_finds(seed, count):
    random = np.random.default_rng(seed)
    mesh = Mesh(random.normal(size=(count, 1, 3)) + random.normal(size=(count, 3, 3)))
    origins, directions = random.normal(size=(2, 50, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    systems = np.stack(np.broadcast_arrays(b - a, c - a, -directions[:, None]), axis=-1)
    u, v, t = np.linalg.solve(systems, (origins[:, None] - a)[..., None])[..., 0].transpose(2, 0, 1)
    t = np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, np.inf)

    caster = RayCaster(mesh)
    faces, distances = caster.cast(origins, directions)
    assert distances == pytest.approx(t.min(axis=1))
    assert list(faces) == list(np.where(np.isfinite(t.min(axis=1)), t.argmin(axis=1), MISS))
    assert (caster.sees_all(origins, 3 * directions) == caster.sees(origins[:, None], 3 * directions)).all()
