"""The check that a GPU must pass before any pose comes from it."""

import numpy as np

from ...arrays import Array
from ...fit.problem import Problem
from ...fit.solver import Limits
from ..base import Renderer
from ..probe import POSE, Probe
from ..reference import ReferenceRenderer
from .device import NoDeviceError
from .renderer import CudaRenderer

REACH = np.array([1, 1, 1, 90, 90, 90, 0, 0])
TOLERANCE = 5e-3  # of the largest value


def why_not_usable() -> str:
    """Empty if every kernel compiles, runs, and agrees with the reference."""
    try:
        return "" if _agrees() else "its self-test differs from the reference"
    except NoDeviceError as problem:
        return str(problem)
    except Exception as problem:  # the driver, the compiler and CuPy each have their own
        return f"its self-test failed with {type(problem).__name__}: {' '.join(str(problem).split())[:200]}"


def _agrees() -> bool:
    probe = Probe(surfels=150, gloss=0.5, layers=2)
    gpu, reference = (kind(*probe.renderer_arguments) for kind in (CudaRenderer, ReferenceRenderer))
    pairs = zip(_results(gpu, probe), _results(reference, probe), strict=True)
    problem = Problem(1e5 * reference.image(0, POSE), np.eye(len(probe.points)), POSE, np.full(8, 100.0), np.arange(6))
    solution = gpu.solve(problem, POSE + 0.02 * REACH, Limits(POSE - REACH, POSE + REACH))
    return bool(
        all(abs(got - wanted).max() <= TOLERANCE * abs(wanted).max() for got, wanted in pairs)
        and (abs(solution.parameters - POSE) <= 1e-3 * REACH).all()
    )


def _results(renderer: Renderer, probe: Probe) -> list[Array]:
    hiding = renderer.hiding(*probe.hiding_arguments)
    both = [probe.occluder, probe.occluder._replace(seen=probe.occluder.seen / 2)]
    modes = probe.maps.T.reshape(-1, len(probe.maps))
    return [
        renderer.image(0, POSE),
        *renderer.derivatives(0, POSE),
        *renderer.transfer(0, POSE),
        renderer.gram(probe.points),
        hiding.lights(both, 0.02, probe.maps),
        hiding.cells(probe.occluder, 0.02),
        hiding.by_modes(both, 0.02, lambda: modes),
    ]
