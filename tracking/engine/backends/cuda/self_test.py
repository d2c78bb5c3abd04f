"""The check that a GPU must pass before any pose comes from it."""

import numpy as np

from ...fit.problem import Problem
from ...fit.solver import Limits
from ...objects.mesh import Mesh
from ...objects.target import Gloss, Target
from ..reference import ReferenceRenderer
from .device import NoDeviceError
from .renderer import CudaRenderer

POSE = np.array([0.2, 0.5, -0.1, 12, -20, 25, 0, 0])
REACH = np.array([1, 1, 1, 90, 90, 90, 0, 0])


def why_not_usable() -> str:
    """Empty if every kernel compiles, runs, and agrees with the reference."""
    try:
        return "" if _agrees() else "its self-test differs from the reference"
    except NoDeviceError as problem:
        return str(problem)
    except Exception as problem:  # the driver, the compiler and CuPy each have their own
        return f"its self-test failed with {type(problem).__name__}: {' '.join(str(problem).split())[:200]}"


def _agrees() -> bool:
    # Two triangles, one shading the other. Neither count is a multiple of the block.
    triangle = np.array([[-0.1, 0, -0.1], [0.15, 0, -0.1], [0, 0, 0.1]])
    targets = [Target.from_mesh(Mesh([triangle, triangle / 2 - [0, 0.05, 0]]), 150, Gloss(0.5))]
    x, z = (grid.ravel() for grid in np.meshgrid(np.linspace(0.1, 1, 13), np.linspace(-0.4, 0.4, 11)))
    gpu, reference = (
        kind(targets, np.zeros(3), np.stack([x, 0 * x, z], axis=1)) for kind in (CudaRenderer, ReferenceRenderer)
    )

    expected = reference.derivatives(0, POSE)
    pairs = [
        (gpu.image(0, POSE), expected[0]),
        *zip(gpu.derivatives(0, POSE), expected, strict=True),
        *zip(gpu.transfer(0, POSE), reference.transfer(0, POSE), strict=True),
    ]
    problem = Problem(1e5 * expected[0], np.eye(len(x)), POSE, np.full(8, 100.0), np.arange(6))
    solution = gpu.solve(problem, POSE + 0.02 * REACH, Limits(POSE - REACH, POSE + REACH))
    return bool(
        all(abs(got - wanted).max() <= 5e-3 * abs(wanted).max() for got, wanted in pairs)
        and (abs(solution.parameters - POSE) <= 1e-3 * REACH).all()
    )
