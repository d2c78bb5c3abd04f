"""What is particular to the CUDA back end. The rendering and solver tests run on it too."""

import importlib.util
import os

import numpy as np
import pytest

from tests.engine import host_cupy
from tests.filming import MIDDLE, SCENE, Studio, target
from tracking.engine import InputError, Target
from tracking.engine.backends import choose_backend
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.cuda import device, renderer
from tracking.engine.fit.problem import Problem
from tracking.engine.fit.solver import Limits
from tracking.simulation.shapes import fish, robot

POSE = np.array([*MIDDLE, 0, 0], float)
REACH = np.array([0.3, 0.3, 0.3, 60, 60, 60, 0, 0])
LIMITS = Limits(POSE - REACH, POSE + REACH)


@pytest.mark.parametrize("architecture", ["75", "90"])
def test_nvrtc_compiles_the_kernels(architecture):
    if not importlib.util.find_spec("cupy"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Install requirements/cuda13.txt to compile the kernels."
        )
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(device.kernel_source(), "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*device.OPTIONS, f"-arch=sm_{architecture}"])
    finally:
        assert not nvrtc.getProgramLog(program).strip("\0")
    assert all(f".text.{name}".encode() in nvrtc.getCUBIN(program) for name in host_cupy.HAS_BARRIERS)


@pytest.mark.parametrize(("surfels", "points"), [(1, 1), (127, 129), (128, 128), (300, 257)])
def test_sizes_that_are_not_multiples_of_the_block(gpu, surfels, points):
    arguments = [Target.from_mesh(fish(), surfels)], SCENE.laser_spot, SCENE.pixel_points((1, points))
    poses = POSE + np.outer([0, 0.2, -0.3], REACH)
    assert gpu(*arguments).images(0, poses) == pytest.approx(CpuRenderer(*arguments).images(0, poses), rel=1e-4)


@pytest.mark.parametrize("batch", ["starts", "frames", "cost slice"])
def test_a_batch_gives_what_the_cpu_gives_one_by_one(gpu, batch, monkeypatch):
    monkeypatch.setattr(renderer, "MOST_AT_ONCE", 4)
    arguments = [Target.from_mesh(fish(), 60)], SCENE.laser_spot, SCENE.pixel_points((7, 8))
    cpu, scattered = CpuRenderer(*arguments), POSE + REACH * np.random.default_rng(0).uniform(-0.4, 0.4, (7, 8))
    data = 5000 * (cpu.images(0, scattered) if batch == "frames" else cpu.image(0, POSE))
    starts = np.tile(POSE, (7, 1)) if batch == "frames" else scattered
    problem = Problem(data, np.eye(56), POSE, np.full(8, 30.0), np.arange(6))
    limits = LIMITS._replace(iterations=0) if batch == "cost slice" else LIMITS
    for got, wanted in zip(
        gpu(*arguments).solve_many(problem, starts, limits), cpu.solve_many(problem, starts, limits), strict=True
    ):
        assert got.cost == pytest.approx(wanted.cost, rel=1e-3, abs=0.02)
        assert (abs(got.parameters - wanted.parameters) <= 1e-3 * REACH).all()
        assert (got.iterations, got.stop) == (wanted.iterations, wanted.stop)


@pytest.mark.usefixtures("emulated")
def test_only_a_counter_leaves_the_device_between_iterations():
    gpu = renderer.CudaRenderer([target("kite")], SCENE.laser_spot, SCENE.pixel_points((7, 8)))
    problem = Problem(5000 * gpu.image(0, POSE), np.eye(56), POSE, np.full(8, 30.0), np.arange(6))
    host_cupy.downloaded.clear()
    solution = gpu.solve(problem, POSE + 0.2 * REACH, LIMITS)
    assert host_cupy.downloaded[:-1] == [4] * (solution.iterations + 1)


@pytest.mark.usefixtures("gpu")
@pytest.mark.parametrize("case", ["solid", "unknown", "paper"])
def test_the_whole_tracker_gives_the_cpus_pose(case):
    studio = Studio("robot" if case == "solid" else "fish")
    targets = [Target.unknown() if case == "unknown" else Target.from_mesh(robot() if case == "solid" else fish(), 150)]
    pair, method = studio.pair(MIDDLE), "paper" if case == "paper" else "default"
    cpu, auto = (studio.tracker(targets, backend=name, method=method) for name in ("cpu", "auto"))
    assert auto.settings.backend == "cuda"
    assert auto.track(pair)[0].pose == pytest.approx(cpu.track(pair)[0].pose, abs=1e-3)


@pytest.mark.usefixtures("emulated")
def test_a_gpu_that_computes_wrongly_is_not_used(monkeypatch):
    source = device.kernel_source().replace("4 * facing * inverse", "3 * facing * inverse")
    monkeypatch.setattr(device, "kernel_source", lambda: source)
    assert choose_backend("auto")[::2] == ("cpu", "The GPU is not used: its self-test differs from the reference.")


@pytest.mark.usefixtures("no_device_yet")
def test_without_a_device_auto_says_why_and_cuda_is_refused(monkeypatch):
    monkeypatch.setattr(device, "has_driver", lambda: False)
    assert choose_backend("auto")[::2] == ("cpu", "The GPU is not used: there is no NVIDIA driver.")
    with pytest.raises(InputError, match="cannot be used, because there is no NVIDIA driver"):
        choose_backend("cuda")
