import numpy as np
import pytest
from scipy.optimize import least_squares, nnls

from tests.filming import SCENE, target
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.fit.problem import Problem
from tracking.engine.fit.solver import Limits, Stop, levenberg_marquardt

POINTS = SCENE.pixel_points((8, 9))
TRUE = np.array([-0.2, 0.6, 0.1, 10, -15, 20, 0, 0])
START = np.array([-0.1, 0.5, 0.0, 0, 0, 0, 0, 0])
REACH = np.array([9, 9, 9, 90, 90, 90, 0, 0])


@levenberg_marquardt
def rosenbrock(_, p):
    residual, jacobian = np.array([10 * (p[1] - p[0] ** 2), 1 - p[0]]), np.array([[-20 * p[0], 10], [-1, 0]])
    return residual @ residual, jacobian.T @ residual, jacobian.T @ jacobian, np.ones(1)


@pytest.mark.parametrize(("upper", "expected"), [(9, (1, 1)), (0.5, (0.5, 0.25))])
def test_rosenbrocks_valley_with_and_without_a_bound(upper, expected):
    solution = rosenbrock(None, np.array([-1.2, 1]), Limits(np.full(2, -9.0), np.array([upper, 9.0]), absolute=1e-14))
    assert solution.stop == Stop.CONVERGED
    assert solution.parameters == pytest.approx(expected, abs=1e-4)


def test_it_says_when_it_ran_out_of_iterations():
    solution = rosenbrock(None, np.array([-1.2, 1]), Limits(np.full(2, -9.0), np.full(2, 9.0), iterations=2))
    assert (solution.stop, solution.iterations) == (Stop.ITERATION_LIMIT, 2)


def noisy_problem(images, objects=1):
    random = np.random.default_rng(0)
    factor = np.tril(random.normal(0, 0.03, (len(POINTS),) * 2), -1) + np.eye(len(POINTS))
    data = 2000 * images + factor @ random.normal(size=len(POINTS))
    return Problem(
        data,
        np.linalg.inv(factor),
        np.tile(START, objects),
        np.full(8 * objects, 30.0),
        np.flatnonzero(np.tile(REACH, objects)),
    )


@pytest.mark.parametrize("compiled", [True, False])
def test_it_finds_the_minimum_that_scipy_finds(fast, compiled):
    reference = ReferenceRenderer([target("fish")], SCENE.laser_spot, POINTS)
    problem = noisy_problem(reference.image(0, TRUE))

    def residual(pose):
        data, image = problem.whiten @ problem.data, problem.whiten @ reference.image(0, np.append(pose, [0, 0]))
        return np.append(data - image * (data @ image) / (image @ image), (pose - START[:6]) / 30)

    expected = least_squares(residual, START[:6], method="lm", x_scale="jac", xtol=1e-12, ftol=1e-12)
    renderer = fast([target("fish")], SCENE.laser_spot, POINTS) if compiled else reference
    solution = renderer.solve(problem, START, Limits(START - REACH, START + REACH, absolute=1e-4))
    sigma = np.sqrt(np.linalg.inv(expected.jac.T @ expected.jac).diagonal())
    assert solution.cost == pytest.approx(2 * expected.cost, abs=0.01)
    assert (abs(solution.parameters[:6] - expected.x) < 0.02 * sigma).all()
    assert np.sqrt(np.linalg.inv(solution.hessian[:6, :6]).diagonal()) == pytest.approx(sigma, rel=0.01)


@pytest.mark.parametrize("second_scale", [0.6, -0.2])
def test_scales_are_the_non_negative_least_squares_ones(fast, second_scale):
    renderer = fast([target("fish"), target("kite")], SCENE.laser_spot, POINTS)
    images, poses = np.array([renderer.image(0, TRUE), renderer.image(1, START)]), np.append(TRUE, START)
    problem = noisy_problem([1, second_scale] @ images, objects=2)._replace(free=np.empty(0, int))
    expected, _ = nnls(*(problem.whiten @ own for own in (images.T, problem.data)))
    assert renderer.solve(problem, poses, Limits(poses, poses)).scales == pytest.approx(expected, rel=1e-4)


def test_the_gradient_of_the_cost_matches_finite_differences():
    renderer = ReferenceRenderer([target("kite")], SCENE.laser_spot, POINTS)
    problem, steps = noisy_problem(renderer.image(0, TRUE)), 1e-5 * np.eye(8)[:6]
    slopes = [
        (renderer.evaluate(problem, START + own)[0] - renderer.evaluate(problem, START - own)[0]) / 2e-5
        for own in steps
    ]
    assert 2 * renderer.evaluate(problem, START)[1][:6] == pytest.approx(slopes, rel=2e-3)
