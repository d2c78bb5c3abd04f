import numpy as np
import pytest

from tests.filming import MIDDLE, SCENE, Studio, target
from tracking.engine import Average, Box, Corrections, InputError, Pair, Scene
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.frames import saturated
from tracking.engine.images import downsample, fit_plane
from tracking.engine.sensors.camera.measurement import Measurer
from tracking.engine.sensors.camera.nodes import NodeGrid


def test_unsigned_counts_do_not_wrap():
    assert Pair(np.uint16([[5]]), np.uint16([[9]])).difference() == -4


def test_the_background_is_the_mean_difference():
    average = Average.of(Pair(np.full((4, 4), 100 + n) + np.eye(4), np.full((4, 4), 40)) for n in (0, 2, 4))
    assert average.difference == pytest.approx(62 + np.eye(4))


def test_the_background_measures_the_flicker():
    assert Studio().background.flicker == pytest.approx(0.004 * 2**0.5, rel=0.35)


def test_downsampling_averages_blocks_and_skips_bad_pixels():
    image = np.array([[1, 3, np.nan, 8, 99], [5, 7, 2, 2, 99]])
    assert downsample(image, 2).tolist() == [[4, 4]]


def test_the_plane_fit_leaves_only_curvature():
    v, u = np.mgrid[-1:1:21j, -1:1:31j]
    assert fit_plane(3 * u - 2 * v + 7 + u * v) == pytest.approx(3 * u - 2 * v + 7)


def test_the_view_is_a_homography():
    view = np.array([[0, 0, 1], [2, 0, 0.5], [2, 0, -0.5], [0, 0, -1]])
    scene = Scene(np.zeros(3), view, SCENE.volume)
    assert scene.wall_points([0, 1], [0, 1]) == pytest.approx(view[[0, 1, 3, 2]])
    assert scene.wall_points([0.5], [0.5])[0] == pytest.approx([4 / 3, 0, 0])  # where the diagonals cross


def test_nodes_carry_the_whole_image_and_grow_nearer_the_wall():
    orders = []
    for depth in (0.8, 0.25):
        pose, scene = (
            np.array([[-0.4, depth, 0, 0, 0, 0, 0, 0]]),
            Scene(SCENE.laser_spot, SCENE.view, Box((0, depth, 0), (0, 1, 0))),
        )

        def render(points, pose=pose):
            return CpuRenderer([target("fish")], SCENE.laser_spot, points).images(0, pose)

        grid = NodeGrid.fitting(scene, (128, 160), render)
        down, across = grid.to_pixels((128, 160))
        full = render(scene.pixel_points((128, 160))).reshape(128, 160)
        assert np.linalg.norm(down @ render(grid.points).reshape(grid.order) @ across.T - full) < 1e-3 * np.linalg.norm(
            full
        )
        orders.append(np.prod(grid.order))
    assert orders[1] > 2 * orders[0]


def test_the_node_values_scatter_as_their_covariance_says():
    studio = Studio(flicker=0, laser_drift=0)
    measurer = Measurer(NodeGrid(SCENE, (8, 8)), studio.model.shape, Corrections())
    measurements = [measurer.measure(studio.pair(MIDDLE)) for _ in range(60)]
    values = np.array([own.values for own in measurements])
    white = np.linalg.solve(np.linalg.cholesky(measurements[0].noise), (values - values.mean(axis=0)).T)
    assert white.std() == pytest.approx(1, abs=0.06)


def test_bright_pixels_weigh_less():
    studio, grid = Studio(ambient=0, wall_texture=0), NodeGrid(SCENE, (11, 11))
    measurement = Measurer(grid, studio.model.shape, Corrections()).measure(studio.pair(MIDDLE))
    pixel_variance = measurement.noise.diagonal() * grid.shares * np.prod(studio.model.shape)
    assert pixel_variance == pytest.approx(2 * 9**2 + measurement.values / 8, rel=0.12)


def test_corrections_of_another_size_are_named():
    with pytest.raises(InputError, match="flat frame is 5 × 4 pixels, but the frames are 320 × 256"):
        Studio().tracker(corrections={"flat": np.ones((4, 5))})


def test_a_few_pixels_at_the_top_of_a_left_aligned_camera_are_clipped():
    frame = 16 * np.random.default_rng(0).integers(1000, 4000, (40, 50)).astype(np.uint16)
    assert not saturated(frame, None).any()
    frame[3, 4:7] = 65520
    assert saturated(frame, None).sum() == 3
