import numpy as np
import pytest

from tests.filming import SCENE, target
from tracking.engine import Box
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.objects.mesh import joined
from tracking.engine.objects.raycast import RayCaster, tangent_frames
from tracking.simulation.camera import CameraModel, VirtualCamera
from tracking.simulation.room import Room
from tracking.simulation.shapes import fish, robot
from tracking.simulation.transport import Body, LightTransport, Quality

BOUNDS = Box((-1.8, 0, -1), (1.2, 2, 1.2))
POSE = np.array([[-0.2, 0.5, 0.1, 10, -10, 20]])
QUALITY = Quality((6, 6), 3000, 32)


def test_in_a_black_room_a_flat_object_gives_the_three_bounce_image():
    transport = LightTransport(SCENE, Room(BOUNDS, 0, 0, 0), [Body(fish(), 0.5)], QUALITY)
    expected = ReferenceRenderer([target("fish")], SCENE.laser_spot, transport.wall_points).image(
        0, np.append(POSE, [0, 0])
    )
    assert transport.irradiance(POSE) == pytest.approx(0.5 * expected / np.pi**2, rel=0.005)


def photon_traced(mesh, wall_points, photons=150_000, bounces=9):
    """A plain Monte Carlo estimate: photons from the spot, each joined to the wall points at every bounce."""
    random, caster = np.random.default_rng(0), RayCaster(mesh)
    points, normals = np.zeros((photons, 3)), np.tile([0.0, 1, 0], (photons, 1))
    flux, total = np.full(photons, 1 / photons), np.zeros(len(wall_points))
    for _ in range(bounces):
        sine, turn = np.sqrt(random.random(photons)), 2 * np.pi * random.random(photons)
        local = np.stack([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)], axis=1)
        directions = np.einsum("ij,ijk->ik", local, tangent_frames(normals))
        faces, distances = caster.cast(points, directions)
        alive = np.isfinite(distances)
        points = points + np.where(alive, distances, 0)[:, None] * directions
        normals, flux = mesh.normals[faces], flux * mesh.albedo[faces] * alive
        for index, wall in enumerate(wall_points):
            offsets = wall - points
            exchange = (
                np.maximum((offsets * normals).sum(axis=1), 0) * points[:, 1] / (np.pi * (offsets**2).sum(axis=1) ** 2)
            )
            total[index] += (flux * exchange) @ caster.sees(points, wall)
    return total


@pytest.mark.slow
def test_the_full_transport_agrees_with_photon_tracing():
    room = Room(BOUNDS, 0.6, 0.3, 0.7, ((Box((-1.5, 1.4, -1), (-0.3, 1.9, 0.3)), 0.4),))
    transport, chosen = LightTransport(SCENE, room, [Body(robot(), 1.0)], QUALITY), [7, 22]
    empty, full = (transport.irradiance(poses)[chosen] for poses in (None, POSE))
    points = transport.wall_points[chosen]
    traced_empty = photon_traced(room.mesh(), points)
    traced_full = photon_traced(joined([room.mesh(), robot().placed(POSE[0])]), points)
    assert empty == pytest.approx(traced_empty, rel=0.02)
    assert full - empty == pytest.approx(traced_full - traced_empty, rel=0.03, abs=0.003 * empty.mean())


def test_a_black_object_only_takes_light_away():
    transport = LightTransport(SCENE, Room(BOUNDS), [Body(fish(), 0.0)], QUALITY)
    assert (transport.irradiance(POSE) < 0.99 * transport.irradiance(None)).all()


def test_the_camera_has_shot_and_read_noise_and_clips_at_its_depth():
    camera = VirtualCamera(CameraModel(wall_texture=0))
    assert camera.read_out(0).std() == pytest.approx(9, rel=0.02)
    assert camera.read_out(8000).var() == pytest.approx(9**2 + 8000 / 8, rel=0.03)
    assert camera.read_out(1e6).min() == 2**14 - 1
