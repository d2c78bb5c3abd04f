"""The fit of many frames, on a small model whose answer other solvers know."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

from tracking.engine import Settings
from tracking.engine.fit.bounded import minimise_quadratic
from tracking.engine.fit.dense import DenseCovariance
from tracking.engine.fit.many_frames import FramesModel, Linearised, ManyFrames, Options
from tracking.engine.fit.motion import FreeMotion
from tracking.engine.fit.paths import Path, Unsmoothed, likeliest_path
from tracking.engine.fit.solver import Stop
from tracking.engine.fit.space import Space

X, CENTRES, NOISE = np.linspace(-3, 3, 40), np.array([-1.0, -0.3, 0.4, 1.1]), 0.02
HEIGHTS, SHIFTS = np.array([1.0, 0.0, 0.5, 0.8]), np.linspace(-0.6, 0.6, 9)
EXACTLY = Options(iterations=50, tolerance=1e-10, outlier=None)


class Bumps(FramesModel):
    """Each frame shows the same four bumps, shifted."""

    def __init__(self):
        noise = np.random.default_rng(0).normal(0, NOISE, (len(SHIFTS), len(X)))
        self.data = np.array([HEIGHTS @ self.shapes(shift) for shift in SHIFTS]) + noise

    def shapes(self, shift):
        return np.exp(-((X - CENTRES[:, None] - shift) ** 2) / 0.2)

    def residual(self, frame, own, shared):
        return self.data[frame] - shared @ self.shapes(own[0])

    def linearise(self, frame, own, shared):
        shapes = self.shapes(own[0])
        slope = shared @ (shapes * (X - CENTRES[:, None] - own[0]) / 0.1)
        covariance = DenseCovariance(NOISE**2 * np.eye(len(X)))
        return Linearised(self.residual(frame, own, shared), slope[None], shapes, covariance)


def solved(model, options=EXACTLY, shared=None, frames=9, **more):
    own = [Space(*np.array([[-2], [2], [0], [1.0]])) for _ in range(frames)]
    own[0] = Space(*np.array([[-2], [2], [SHIFTS[0]], [1e-3]]))  # a reference
    shared = shared or Space(np.zeros(4), np.full(4, np.inf), np.zeros(4), np.full(4, 10.0))
    start = np.where(shared.lower < shared.upper, 0.5, shared.lower)
    return ManyFrames(model, own, shared, **more).solve(SHIFTS[:frames, None] + 0.1, start, options)


@pytest.mark.parametrize("stiffness", [0, 300])
def test_it_agrees_with_a_solver_that_takes_all_unknowns_at_once(stiffness):
    model, bends = Bumps(), stiffness * np.diff(np.eye(9), 2, axis=0)

    def residuals(both):
        data = [model.residual(frame, both[frame:], both[9:]) / NOISE for frame in range(9)]
        return np.concatenate([*data, [(both[0] - SHIFTS[0]) / 1e-3], both[1:9], both[9:] / 10, bends @ both[:9]])

    expected = least_squares(residuals, np.append(SHIFTS, HEIGHTS + 0.1), bounds=([-2] * 9 + [0] * 4, 2), xtol=1e-14)
    found = solved(model, path=Path(np.zeros(9), bends.T @ bends) if stiffness else None)
    assert found.stop == Stop.CONVERGED
    assert np.append(found.local, found.shared) == pytest.approx(expected.x, abs=1e-5)
    # The second height rests on its bound, where its density falls exponentially.
    information = expected.jac.T @ expected.jac
    information[10, 10] += (expected.jac.T @ expected.fun)[10] ** 2
    assert found.covariance.diagonal() == pytest.approx(np.linalg.inv(information).diagonal()[9:], rel=0.01)


def test_what_is_held_stays_and_has_no_variance():
    found = solved(Bumps(), shared=Space(np.array([1.0, 0, 0, 0]), np.array([1.0, *[np.inf] * 3]), HEIGHTS, np.ones(4)))
    assert (found.shared[0], found.covariance[0, 0]) == (1, 0)
    assert found.shared[2:] == pytest.approx(HEIGHTS[2:], abs=0.02)


def test_a_frame_that_fits_badly_weighs_less():
    model = Bumps()
    model.data[4] += 2 * model.shapes(SHIFTS[4])[1]
    robust, plain = solved(model, Options()), solved(model)
    assert robust.weights.argmin() == 4
    assert abs(robust.shared - HEIGHTS).max() < 0.02 < 0.1 < abs(plain.shared - HEIGHTS).max()


def test_leaving_a_frame_out_gives_what_the_others_would():
    whole, fewer = solved(Bumps()), solved(Bumps(), frames=8)
    assert abs(whole.without([8]) - fewer.shared).max() < 0.1 * abs(whole.shared - fewer.shared).max()


def test_only_a_parameter_that_changes_smoothly_is_tied_to_its_neighbours():
    random, times = np.random.default_rng(0), np.sort(np.random.default_rng(1).choice(90, 60, replace=False))
    truth = np.column_stack([np.sin(times / 7), random.normal(size=60)])
    seen, variances = truth + random.normal(0, 0.2, truth.shape), np.full(truth.shape, 0.04 / 1.04)
    space = Space(np.full(2, -9.0), np.full(2, 9.0), np.zeros(2), np.ones(2))
    kernels = FreeMotion(Settings()).paths(times)
    path = likeliest_path(kernels, Unsmoothed(seen / 1.04, variances), space)
    smoothed = np.linalg.solve(np.eye(120) * 26 + path.precision, 25 * seen.ravel()).reshape(60, 2)
    assert (smoothed - truth)[:, 0].std() < 0.6 * (seen - truth)[:, 0].std()
    assert smoothed[:, 1] == pytest.approx(seen[:, 1] / 1.04)
    assert likeliest_path(kernels, Unsmoothed(random.permutation(seen) / 1.04, variances), space) is None


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.integers(1, 30))
def test_the_bounded_minimum_is_that_of_bounded_least_squares(seed, count):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(count + 3, count)) * 10 ** random.uniform(-3, 3, count)
    data = random.normal(size=count + 3)
    lower = random.choice([-np.inf, 0, -0.01], count)
    step = minimise_quadratic(matrix.T @ matrix, matrix.T @ data, lower)
    best = lsq_linear(matrix, data, (lower, np.inf), method="bvls").cost
    assert (step >= lower - 1e-12).all()
    assert ((matrix @ step - data) ** 2).sum() / 2 <= best * (1 + 1e-6)


def test_marginalised_frames_count_as_if_they_were_still_held():
    model = Bumps()
    whole = solved(model)
    rest = solved(model, frames=5, marginal=whole.marginal([5, 6]).joined(whole.marginal([7, 8]), most_frames=4))
    assert rest.shared == pytest.approx(whole.shared, abs=1e-6)
    assert rest.covariance == pytest.approx(whole.covariance, rel=1e-3, abs=1e-9)
    faded = whole.marginal([5, 6]).joined(newer := whole.marginal([7, 8]), most_frames=3)
    assert faded.information == pytest.approx(whole.marginal([5, 6]).information / 2 + newer.information)
