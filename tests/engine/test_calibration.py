"""Measuring the wall and the sensor, against a simulated camera whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.filming import SCENE
from tracking.engine import InputError, Lens
from tracking.engine.sensors.camera.pixels import Moments, bad_pixels, check_flat, linearity, noise_figures
from tracking.engine.sensors.camera.wall_fit import fit_wall
from tracking.formats.charuco import Placement, board_svg, find_board, pattern
from tracking.formats.previews import stretched
from tracking.formats.scenes import parse_scene, scene_table, scene_text
from tracking.simulation.camera import CameraModel, VirtualCamera
from tracking.simulation.props import reflectance_image

SHAPE = (256, 320)
BARREL = replace(SCENE, lens=Lens(0.08, 0.0, (0.5, 0.5), 1.25))


def clicked(scene, side, noise=0.2):
    spread = np.linspace(0.05, 0.95, side)
    wall = scene.wall_points(spread, spread)[:, ::2]
    pixels = np.stack(np.meshgrid(spread, spread), axis=-1).reshape(-1, 2) * SHAPE[::-1]
    return pixels + np.random.default_rng(0).normal(0, noise, pixels.shape), wall


def worst_error(fit, scene):
    probes = np.random.default_rng(0).random((200, 2))
    return np.abs(fit.view.to_wall(probes) - scene.wall_view.to_wall(probes)).max()


def test_a_lens_keeps_the_corners_bends_the_edges_and_survives_its_file():
    assert BARREL.wall_points([0, 1], [0, 1]) == pytest.approx(SCENE.wall_points([0, 1], [0, 1]))
    assert not BARREL.same_wall(SCENE)
    positions = np.random.default_rng(0).random((50, 2))
    assert BARREL.wall_view.to_image(BARREL.wall_view.to_wall(positions)) == pytest.approx(positions)
    assert parse_scene(scene_text(BARREL)).lens == BARREL.lens
    assert (scene_table(SCENE)["format"], scene_table(BARREL)["format"]) == (1, 2)
    with pytest.raises(InputError, match="folds the image"):
        replace(SCENE, lens=Lens(-0.5))


def test_four_points_give_the_view_and_a_warning():
    fit = fit_wall(*clicked(SCENE, 2, noise=0), SHAPE)
    assert fit.view.corners == pytest.approx(SCENE.view[:, ::2], abs=1e-6)
    assert "always fit exactly" in fit.warnings[0]


@pytest.mark.parametrize(("scene", "terms"), [(SCENE, 0), (BARREL, 1)])
def test_more_points_find_the_distortion_that_is_there_and_no_other(scene, terms):
    fit = fit_wall(*clicked(scene, 5), SHAPE)
    assert (fit.terms, fit.warnings) == (terms, [])
    assert fit.view.lens.k1 == pytest.approx(0.08 * terms, abs=0.01)
    assert 0.15 < fit.error < 0.35
    assert worst_error(fit, scene) < 3 * fit.corner_sigma < 0.004


def test_a_wrong_number_and_a_mirrored_axis_are_pointed_out():
    pixels, wall = clicked(SCENE, 4)
    assert "mirrored" in fit_wall(pixels, wall * [-1, 1], SHAPE).warnings[0]
    wall[5, 0] += 0.05
    assert "Point 6 is" in fit_wall(pixels, wall, SHAPE).warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda pixels, wall: (pixels[:3], wall[:3]), "at least 4"),
        (lambda pixels, wall: (pixels[:4], wall[:4]), "in a line"),
        (lambda pixels, wall: (pixels * 2, wall), "Point 2 lies outside"),
        (lambda pixels, wall: (pixels, wall * np.nan), "finite"),
        (lambda pixels, wall: (pixels, np.random.default_rng(0).permutation(wall)), "its own measured position"),
    ],
)
def test_points_that_give_no_view_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        fit_wall(*change(*clicked(SCENE, 3)), SHAPE)


def test_the_printed_board_gives_the_view_and_the_lens():
    placement, camera = Placement(-0.17, 0.34, 0.13), VirtualCamera(CameraModel())
    picture = camera.expose(None, reflectance_image(BARREL, SHAPE, placement.reflectance))
    fit = fit_wall(*find_board(stretched(picture), placement), SHAPE)
    assert (len(fit.pixels), fit.terms) == (24, 1)
    assert worst_error(fit, BARREL) < 0.002
    assert board_svg(50).count("h1v1") == (~pattern()).sum()
    assert 'width="380mm"' in board_svg(50)
    with pytest.raises(InputError, match="shows 0 of the board's corners"):
        find_board(stretched(camera.expose(None)), placement)


def test_gain_read_noise_and_bad_pixels_are_found_under_a_flickering_lamp():
    model = CameraModel((60, 80), electrons_per_count=5, vignetting=0.2, gain_spread=0.02, stuck_share=0.003)
    camera, random = VirtualCamera(model), np.random.default_rng(0)
    camera._gain[3, 4] = 0.2
    hot = np.zeros(model.shape)
    hot[7, 8] = 400
    dark = Moments.of(camera.read_out(hot) for _ in range(30))
    flat = Moments.of((camera.read_out(hot + 6000 * random.normal(1, 0.02)) for _ in range(30)), black=250)
    defects = bad_pixels(dark, flat)
    assert np.array_equal(np.nonzero(defects["stuck"]), camera._stuck)
    assert [np.argwhere(defects[kind]).tolist() for kind in ("hot", "noisy", "weak or strong")] == [
        [[7, 8]],
        [],
        [[3, 4]],
    ]
    figures = noise_figures(dark, flat, ~np.any(list(defects.values()), axis=0))
    assert (figures["electrons_per_count"], figures["read_noise"]) == pytest.approx((5, 9), rel=0.02)
    with pytest.raises(InputError, match="saturated"):
        check_flat(dark, flat, 5000)
    with pytest.raises(InputError, match="hardly brighter"):
        check_flat(dark, dark, 16383)


@pytest.mark.parametrize(("gamma", "linear"), [(1, True), (0.7, False)])
def test_gamma_fails_the_linearity_check_and_clipping_does_not(gamma, linear):
    exposures = np.linspace(0.005, 0.04, 8)
    means = (100 + 4000 * np.outer(exposures / 0.035, [0.8, 0.9, 1]) ** gamma).clip(0, 4095)
    assert linearity(exposures, means, 4095)["linear"] is linear
