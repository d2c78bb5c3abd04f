"""A full 160 × 128 render of 500 surfels, beside its peers and the processor's peak."""

import importlib.util
import re
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.report import median_ms, table
from tracking.engine import Target
from tracking.engine.arrays import Array
from tracking.engine.backends import choose_backend, cpu_kernels, cpu_surfels
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.jit import THREADS, kernel
from tracking.engine.pose import place, rotation_matrix
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish

SCENE = SETUPS["office"].scene
POSE = np.array([-0.2, 0.6, 0.05, 5, -10, 10, 0, 0])
POINTS = SCENE.pixel_points((128, 160))
OPERATIONS = 15  # for a lit surfel and a pixel, in `matte_image`


def backends() -> list[str]:
    return sorted({"cpu", choose_backend("auto").name})


def full_render_ms() -> float:
    renderer = CpuRenderer([Target.from_mesh(fish())], SCENE.laser_spot, POINTS)
    return median_ms(lambda: renderer.image(0, POSE))


def lit_surfels(target: Target) -> Array:
    """The peers get the same collapsed formula, with this step done for them outside their time."""
    surfels = target.surfels
    positions, normals = place(surfels.positions, POSE), surfels.normals @ rotation_matrix(POSE).T
    to_spot = SCENE.laser_spot - positions
    weights = surfels.areas * positions[:, 1] ** 2 * (normals * to_spot).sum(axis=1) / (to_spot**2).sum(axis=1) ** 2
    return np.column_stack([positions, normals, weights])[weights > 0].astype(np.float32)


def _light(xp: Any, x: Any, z: Any, surfels: Any) -> Any:
    px, py, pz, nx, ny, nz, weight = surfels
    rx, rz = x - px, z - pz
    return weight * xp.maximum(nx * rx - ny * py + nz * rz, 0) / (rx * rx + py * py + rz * rz) ** 2


def _peers(lit: Array) -> Iterator[tuple[str, Callable[[], Any]]]:
    x, z = POINTS[:, 0].astype(np.float32), POINTS[:, 2].astype(np.float32)
    yield "NumPy, float32", lambda: sum(_light(np, x, z, surfel) for surfel in lit)
    if not importlib.util.find_spec("jax"):
        print("JAX is not installed: pip install -r requirements/benchmarks.txt")
        return
    import jax
    import jax.numpy as jnp

    def scan(x: Any, z: Any, lit: Any) -> Any:
        return jax.lax.scan(lambda total, own: (total + _light(jnp, x, z, own), None), 0 * x, lit, unroll=16)[0]

    forms = {
        "a sum over rows": lambda x, z, lit: _light(jnp, x, z, lit.T[:, :, None]).sum(axis=0),
        "a sum over columns": lambda x, z, lit: _light(jnp, x[:, None], z[:, None], lit.T).sum(axis=1),
        "an unrolled scan": scan,
    }
    arrays = [jax.device_put(own, jax.devices("cpu")[0]) for own in (x, z, lit)]
    for name, form in forms.items():
        compiled = jax.jit(form)
        yield f"JAX {jax.__version__}, {name}", lambda compiled=compiled: compiled(*arrays).block_until_ready()  # type: ignore[misc]


def _vector_registers() -> Iterator[tuple[str, str]]:
    """Compile each inner loop afresh, since cached code cannot be inspected, and read its multiply-adds."""
    placed, row, words = np.ones((cpu_surfels.ROWS, 16), np.float32), np.ones(4, np.float32), np.zeros(0, np.uint32)
    sums = np.zeros((4, 13), np.float32)
    calls = {
        "matte_image": (row, row, row.copy()),
        "matte_sums": (row, row, sums),
        "shaded_sums": (words, words, row, row, row, sums),
    }
    for name, arguments in calls.items():
        compiled = kernel(getattr(cpu_kernels, name).py_func, cached=False)
        compiled(placed, *arguments)
        code = compiled.inspect_asm(compiled.signatures[0])
        found = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz]mm)|fmla\s+(v)\d+\.4s", code)
        widths = {"xmm": 4, "ymm": 8, "zmm": 16, "v": 4}
        yield name, f"{max((widths[x86 or arm] for x86, arm in found), default=1)} floats"


def main() -> None:
    targets = [Target.from_mesh(fish())]
    lit, expected = lit_surfels(targets[0]), ReferenceRenderer(targets, SCENE.laser_spot, POINTS).image(0, POSE)
    square = np.ones((2000, 2000), np.float32)
    peak = 2 * 2000**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=30)) / 1e9

    def rows() -> Iterator[tuple[object, ...]]:
        ours = {name: choose_backend(name).renderer_type(targets, SCENE.laser_spot, POINTS) for name in backends()}
        methods = [(f"NLOS Lab, {name}", lambda own=own: own.image(0, POSE)) for name, own in ours.items()]
        renderers = [*methods, *_peers(lit)]
        # In turns, so that a busy spell of the machine falls on all alike.
        times = np.median([[median_ms(render, seconds=0.3) for _, render in renderers] for _ in range(9)], axis=0)
        for (name, render), ms in zip(renderers, times, strict=True):
            share = OPERATIONS * len(lit) * len(POINTS) / ms / 1e6 / peak
            yield name, ms, f"{abs(np.asarray(render()) - expected).max() / expected.max():.0e}", f"{share:.0%}"

    title = f"A full render: {len(lit)} of 500 surfels are lit, {THREADS} threads, peak {peak:.0f} GFLOP/s by SGEMM"
    table(title, ["Renderer", "ms", "Largest error", "Share of peak"], rows())
    table("Vector width in the generated code", ["Kernel", "Widest multiply-add"], _vector_registers())
