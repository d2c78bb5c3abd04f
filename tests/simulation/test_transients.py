import numpy as np
import pytest

from tracking.engine.sensors.histograms.scene import LIGHT_SPEED
from tracking.simulation.shapes import fish, plate
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.transients import TransientTransport
from tracking.simulation.transport import Body

ORIGIN, ASIDE = np.zeros((1, 3)), np.array([[0.4, 0, 0]])


def square(side):
    return Body(plate(side / 2 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]), 1e-5), albedo=1.0)


def at(*places):
    return np.array([[*own, 0, 0, 0, 0][:6] for own in places], float)


def light(bodies, poses, seen=ORIGIN, retroreflective=False):
    return TransientTransport(bodies, retroreflective).paths(poses, ORIGIN, seen)[0].light.sum()


def test_a_small_square_gives_the_light_and_the_path_of_the_textbook():
    [paths] = TransientTransport([square(0.01)]).paths(at((0.1, 0.5, 0.2, 0, 0, 20)), ORIGIN, ASIDE)
    legs, normal = np.array([[0.1, 0.5, 0.2], [-0.3, 0.5, 0.2]]), [-np.sin(np.radians(20)), np.cos(np.radians(20)), 0]
    lengths = np.linalg.norm(legs, axis=1)
    assert paths.light.sum() == pytest.approx(1e-4 * np.prod(legs[:, 1] * (legs @ normal) / np.pi / lengths**4), 0.01)
    assert np.average(paths.lengths, weights=paths.light) == pytest.approx(lengths.sum(), abs=1e-4)


def test_an_object_is_shaded_from_the_lit_point_and_hidden_from_the_seen_one():
    far, black = (0, 0.8, 0), Body(square(0.1).mesh, albedo=0.0)
    alone = light([square(0.02)], at(far), ASIDE)
    beside, *between = (light([square(0.02), black], at(far, (x, 0.4, 0)), ASIDE) for x in (-0.3, 0, 0.2))
    assert (beside, between) == (pytest.approx(alone), [0, 0])


def test_beaded_sheeting_is_bright_only_on_the_way_back():
    back, aside = (
        light([square(0.05)], at((0, 0.6, 0)), seen, True) / light([square(0.05)], at((0, 0.6, 0)), seen)
        for seen in (ORIGIN, ASIDE)
    )
    assert back > 10 > 1 > aside


def test_bins_hold_the_light_at_its_time_with_each_zones_errors():
    model = SpadModel(diffusion=0.0).with_errors()
    spad = VirtualSpad(scene := spad_scene(2, model=model), [square(0.01)], model)
    signal = spad.expected(at((0.1, 0.7, 0))) - spad.expected(None)
    distances = np.linalg.norm(spad.wall_points - [0.1, 0.7, 0], axis=1)
    times = scene.bin_width * (signal @ np.arange(model.bins)) / signal.sum(axis=1)
    assert times == pytest.approx(2 * distances / LIGHT_SPEED + spad.delays, abs=1e-12)
    assert signal.sum(axis=1) == pytest.approx(spad.gains * model.laser * 1e-4 * 0.7**4 / distances**8 / np.pi**2, 0.01)


def test_counts_are_poisson_over_the_walls_return_and_tail():
    spad = VirtualSpad(spad_scene(2, timed_by_wall=True), [Body(fish())], rays=32)
    empty, pose = spad.expected(None), at((0, 0.7, 0))
    assert set(empty.argmax(axis=1)) <= {10, 11}
    assert (empty[:, 30] > 2 * empty[:, -1]).all()
    scores = (np.array([spad.capture(pose).counts for _ in range(20)]) - spad.expected(pose)) / spad.expected(
        pose
    ) ** 0.5
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.03)
