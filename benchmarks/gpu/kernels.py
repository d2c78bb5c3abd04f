"""Each kernel, against the reference and the CPU."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from benchmarks.report import median_ms
from tracking.engine import Gloss, Target
from tracking.engine.arrays import Array
from tracking.engine.backends.base import Renderer
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.cuda.renderer import CudaRenderer
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.fit.problem import Problem
from tracking.engine.fit.solver import Limits
from tracking.engine.room.light import RoomLight
from tracking.engine.room.occluders import Occluders
from tracking.engine.room.typical import COARSE, FINE, typical_maps
from tracking.engine.sensors.camera.nodes import NodeGrid
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish, robot

from .checks import Row, Size

HEADER = ["Work", "Off the reference", "Off the CPU", "CPU ms", "GPU ms", "CPU / GPU"]
TOLERANCE = 5e-3  # of the largest value. On the host emulator, all kernels are within 1e-4.
REFERENCE_ITEMS = 2  # of a batch. The reference is slow.
SCENE = SETUPS["office"].scene
NODES = NodeGrid(SCENE, (11, 11)).points
MIDDLE = np.append(SCENE.volume.centre, np.zeros(5))
REACH = np.array([0.3, 0.3, 0.3, 60, 60, 60, 0, 0])
AMBIENT = 0.02

# For a back end and the size of a batch: the call to time. Its result has a first axis for the batch.
Work = Callable[[type[Renderer], int], Callable[[], Array]]


def checks(size: Size) -> Iterator[tuple[str, Callable[[], Row]]]:
    matte = Target.from_mesh(fish(), size.surfels)
    solid = Target.from_mesh(robot(), size.surfels, Gloss(0.5))
    work: dict[str, tuple[Work, int]] = {
        "A full render, 160 × 128": (partial(_images, matte, SCENE.pixel_points((128, 160))), 1),
        f"A cold start's table of {size.table} images": (partial(_images, matte, NODES), size.table),
        "The same, of a glossy solid": (partial(_images, solid, NODES), size.table),
        "One pose's derivatives": (partial(_derivatives, matte), 1),
        "Those of a glossy solid": (partial(_derivatives, solid), 1),
        "Those of an unknown object": (partial(_derivatives, Target.unknown()), 1),
        "A solid's view factors": (partial(_view_factors, solid), 1),
        "Solving one frame": (partial(_solutions, matte), 1),
        f"Solving {size.batch} frames": (partial(_solutions, matte), size.batch),
        "The light that one pose hides": (partial(_room, matte, False, size), 1),
        f"That of {size.batch} keyframes": (partial(_room, solid, False, size), size.batch),
        "Its derivatives by the room's modes": (partial(_room, matte, True, size), size.batch),
        f"JᵀJ of {size.unknowns} unknowns": (partial(_gram, matte, size.unknowns), 1),
    }
    for name, (each, count) in work.items():
        yield name, partial(_compared, each, count, size.seconds)


def _compared(work: Work, count: int, seconds: float) -> Row:
    on_cpu = work(CpuRenderer, count)
    on_gpu = work(CudaRenderer, count)
    found = on_gpu()
    errors = [_error(found, work(ReferenceRenderer, min(count, REFERENCE_ITEMS))()), _error(found, on_cpu())]
    cpu_ms = median_ms(on_cpu, seconds)
    gpu_ms = median_ms(on_gpu, seconds)
    return [*errors, cpu_ms, gpu_ms, cpu_ms / gpu_ms], all(error < TOLERANCE for error in errors)


def _error(found: Array, wanted: Array) -> float:
    return float(abs(found[: len(wanted)] - wanted).max() / abs(wanted).max())


def _poses(count: int) -> Array:
    return MIDDLE + REACH * np.random.default_rng(0).uniform(-0.4, 0.4, (count, len(REACH)))


def _images(target: Target, points: Array, kind: type[Renderer], count: int) -> Callable[[], Array]:
    return partial(kind([target], SCENE.laser_spot, points).images, 0, _poses(count))


def _derivatives(target: Target, kind: type[Renderer], count: int) -> Callable[[], Array]:
    renderer = kind([target], SCENE.laser_spot, NODES)
    pose = _poses(1)[0] - ([0] * 8 if target.known else [0] * 6 + [1.5, 1.5])
    units = np.array([1, 0.3, 0.3, 0.3, 60, 60, 60, 1, 1])[: 7 if target.known else None, None]  # all about as large
    return lambda: (units * renderer.derivatives(0, pose)[: len(units)])[None]


def _view_factors(target: Target, kind: type[Renderer], count: int) -> Callable[[], Array]:
    renderer = kind([target], SCENE.laser_spot, NODES)
    return lambda: np.vstack(renderer.transfer(0, _poses(1)[0]))[None]


def _solutions(target: Target, kind: type[Renderer], count: int) -> Callable[[], Array]:
    renderer = kind([target], SCENE.laser_spot, NODES)
    truth = _poses(count)
    data = 1e5 * CpuRenderer([target], SCENE.laser_spot, NODES).images(0, truth)
    problem = Problem(data, np.eye(len(NODES)), MIDDLE, np.full(8, 100.0), np.arange(6))
    limits = Limits(MIDDLE - REACH, MIDDLE + REACH)
    return lambda: np.array(
        [found.parameters[:3] for found in renderer.solve_many(problem, truth + REACH / 30, limits)]
    )


def _room(target: Target, by_modes: bool, size: Size, kind: type[Renderer], count: int) -> Callable[[], Array]:
    detail = FINE if size.unknowns > FINE.modes else COARSE
    maps = typical_maps(SCENE, detail)
    light = RoomLight(maps, kind([target], SCENE.laser_spot, NODES), SCENE.laser_spot)
    room = light.furnished(np.random.default_rng(0).normal(size=len(maps)))
    occluders = Occluders(CpuRenderer([target], SCENE.laser_spot, NODES), detail.side)
    obstacles = [occluders.at(pose[None])[0] for pose in _poses(count)]
    if not by_modes:
        return partial(light.hidden_by_each, room, obstacles, AMBIENT)
    if light.takes_batches:
        shadows = cache(lambda: np.array([light.shadows_by_maps(room, [obstacle]) for obstacle in obstacles]))
        return lambda: light.hidden_by_maps(obstacles, AMBIENT) + shadows()
    return lambda: np.array([light.by_maps(room, [obstacle], AMBIENT, [np.ones(len(NODES))]) for obstacle in obstacles])


def _gram(target: Target, unknowns: int, kind: type[Renderer], count: int) -> Callable[[], Array]:
    renderer = kind([target], SCENE.laser_spot, NODES)
    rows = np.random.default_rng(0).normal(size=(unknowns, 1000))
    return lambda: renderer.gram(rows)[None]
