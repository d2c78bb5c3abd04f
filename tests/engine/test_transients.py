"""The compiled time-resolved model against its reference, and the reference against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from tests.filming import target
from tracking.engine import Box, HistogramScene, Target
from tracking.engine.backends.transient.cpu import CpuTransients
from tracking.engine.backends.transient.reference import ReferenceTransients
from tracking.engine.fit.dense import DenseBudget
from tracking.engine.fit.grouped import GroupedBudget
from tracking.engine.fit.levels import Residual, estimate_levels
from tracking.engine.objects.surfels import Surfels
from tracking.engine.sensors.histograms.pulses import sampled_pulse
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED
from tracking.engine.sensors.histograms.window import Window

POINTS = [[-0.3, 0, 0.1], [0.2, 0, -0.2], [0.1, 0, 0.3]]
SCENE = HistogramScene(POINTS, 4e-11, 1e-9, Box([-0.3, 0.5, -0.2], [0.3, 0.9, 0.2]), pulse_width=2e-10)
POSE = np.array([0.1, 0.7, -0.05, 12, -20, 17, 0, 0])


def zones_of(scene=SCENE, bins=200, **changes):
    return replace(Window.of(scene, bins, 0.3, 0, None).zones, **changes)


@pytest.mark.parametrize("returns_all", [False, True], ids=["matte", "retroreflective"])
@pytest.mark.parametrize("lit", [None, [0.4, 0, 0]], ids=["confocal", "one-spot"])
@pytest.mark.parametrize("shape", ["fish", "robot", "unknown"])
def test_the_compiled_model_and_its_derivatives_agree_with_the_reference(shape, lit, returns_all):
    zones = zones_of(replace(SCENE, laser_points=lit), returns_all=returns_all, gains=np.array([1, 2, 0.5]))
    own = Target.unknown(9) if shape == "unknown" else target(shape)
    pose = POSE if own.known else np.append(POSE[:6], [-1, -1.3])
    fast, plain = CpuTransients([own], zones), ReferenceTransients([own], zones)
    expected = plain.derivatives(0, pose)[: 7 if own.known else 9]
    for got, wanted in zip(fast.derivatives(0, pose), expected, strict=False):
        assert abs(got - wanted).max() < 2e-3 * abs(wanted).max()
    assert fast.image(0, pose) == pytest.approx(expected[0], abs=1e-4 * expected[0].max())
    echo = plain.with_slope(0, pose)
    assert (abs(fast.with_slope(0, pose) - echo).max(axis=1) < 2e-3 * abs(echo).max(axis=1)).all()
    responses = plain.responses(0, pose)
    assert abs(fast.responses(0, pose) - responses).max() < 1e-3 * responses.max()


@pytest.mark.parametrize("depth", [0.2, 0.42, 0.93, 1.02, 3.0])
def test_an_echo_that_runs_off_either_end_of_the_bins_is_cut_and_not_wrapped(depth):
    pose, parts = (
        np.array([0, depth, 0, 0, 0, 0, 0, 0]),
        ([target("fish")], zones_of(replace(SCENE, time_offset=3e-9), 90)),
    )
    expected = ReferenceTransients(*parts).image(0, pose)
    assert CpuTransients(*parts).image(0, pose) == pytest.approx(expected, abs=1e-4 * expected.max() + 1e-12)


@pytest.mark.parametrize(("returns_all", "power"), [(False, 4), (True, 2)])
@pytest.mark.parametrize("pulse_width", [5e-11, 2e-10, 8e-10])
def test_one_surfel_gives_the_pulse_at_its_flight_time_with_its_falloff(pulse_width, returns_all, power):
    scene = replace(SCENE, wall_points=[[0, 0, 0]], pulse_width=pulse_width)
    zones, surfel = zones_of(scene, returns_all=returns_all), Target(Surfels([[0, 0, 0]], [[0, -1, 0]], [0.01], 0.5))
    histogram = ReferenceTransients([surfel], zones).image(0, np.array([0.3, 0.7, 0, 0, 0, 0, 0, 0]))
    paths, distance = zones.first[0] + zones.width * np.arange(zones.bins), np.hypot(0.3, 0.7)
    assert histogram.sum() == pytest.approx(0.005 * (0.7 / distance**2) ** power, rel=3e-3)
    assert np.average(paths, weights=histogram) == pytest.approx(2 * distance, abs=2e-4)
    variance = (pulse_width * LIGHT_SPEED / 2.355) ** 2 + zones.width**2 / 12
    assert np.average((paths - 2 * distance) ** 2, weights=histogram) == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("step", [0.1, 0.5, 1.0])
def test_a_pulse_is_blurred_to_one_bin_however_finely_it_was_sampled(step):
    times, sigma = np.arange(-8, 8, step), 1.2
    pulse = sampled_pulse(times, ndtr((times + step / 2) / sigma) - ndtr((times - step / 2) / sigma))
    at = np.linspace(-5, 5, 41)
    assert pulse.shape(at) == pytest.approx(ndtr((at + 0.5) / sigma) - ndtr((at - 0.5) / sigma), abs=1e-3)


def test_a_grouped_covariance_weighs_as_its_full_matrix_does():
    random = np.random.default_rng(0)
    diagonals, modes = random.uniform(0.5, 2, (2, 3, 20)), random.normal(size=(4, 3, 20)) * 3
    sources, overall, nothing = np.array([2, 2, 3, 1, 3, 1]), random.normal(size=(2, 60)), np.zeros((0, 60))
    parts = np.array([np.diag(diagonals[own].ravel()) if own < 2 else np.zeros((60, 60)) for own in range(4)])
    for mode, source in zip(modes, sources, strict=False):
        parts[source] += np.outer(mode, mode) * np.kron(np.eye(3), np.ones((20, 20)))
    parts[sources[4:]] += overall[:, None] * overall[..., None]
    budgets = (
        GroupedBudget(np.zeros(60), diagonals, modes, overall, sources, nothing),
        DenseBudget(np.zeros(60), np.zeros((60, 60)), parts, parts[0], 0 * parts[0], nothing),
    )
    residual, free = 3 * random.normal(size=60) + 8 * modes[2].ravel(), random.normal(size=(2, 60))
    grouped, dense = (estimate_levels([Residual(residual, budget, free)], np.ones(4), 100) for budget in budgets)
    assert grouped.levels.max() > 2
    assert [*grouped.levels, grouped.evidence] == pytest.approx([*dense.levels, dense.evidence])
    assert grouped.covariance.weigh(residual) == pytest.approx(dense.covariance.weigh(residual))
    assert np.linalg.norm(grouped.covariance.whiten(free)) == pytest.approx(
        np.linalg.norm(dense.covariance.whiten(free))
    )
