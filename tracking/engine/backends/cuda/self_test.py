"""The check that a GPU must pass before any pose comes from it."""

import numpy as np

from ...arrays import Array
from ...fit.problem import Problem
from ...fit.solver import Limits
from ...objects.mesh import Mesh
from ...objects.target import Gloss, Target
from ...pose import place, rotation_matrix
from ..hiding import Occluder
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
    pairs += _hidden_light(targets[0], reference.points)
    problem = Problem(1e5 * expected[0], np.eye(len(x)), POSE, np.full(8, 100.0), np.arange(6))
    solution = gpu.solve(problem, POSE + 0.02 * REACH, Limits(POSE - REACH, POSE + REACH))
    return bool(
        all(abs(got - wanted).max() <= 5e-3 * abs(wanted).max() for got, wanted in pairs)
        and (abs(solution.parameters - POSE) <= 1e-3 * REACH).all()
    )


def _hidden_light(target: Target, points: Array) -> list[tuple[Array, Array]]:
    """The room's kernels and their reference, on smooth maps."""
    surfels = target.surfels
    wave = np.cos(np.linspace(-1.5, 1.5, 9))
    rows = np.vstack([place(surfels.positions, POSE).T, rotation_matrix(POSE) @ surfels.normals.T, surfels.areas])
    parts = rows[:, ::8], np.ones((len(points), len(rows[0, ::8]))), POSE[:3], np.outer(wave, wave), [-1, -1, 4]
    occluder = Occluder(*(np.array(part, np.float32) for part in (*parts, [0.2, 1.5, -0.3])))
    maps = np.multiply.outer([[1, 0.5], [0.2, 0.1], [-0.1, 0.3]], occluder.silhouette.ravel())
    both = [kind.hiding(points[:, ::2].T, np.array([0.2, 0.6]), 9) for kind in (CudaRenderer, ReferenceRenderer)]
    light, wanted = (hiding.light(occluder, 0.02, maps) for hiding in both)
    return [(light, wanted), (both[0].cells(occluder, 0.02), both[1].cells(occluder, 0.02))]
