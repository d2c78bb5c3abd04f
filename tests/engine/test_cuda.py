"""What is particular to the CUDA back end. The rendering and solver tests run on it too."""

import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.gpu import report
from benchmarks.gpu.checks import Size
from tests.engine import host_cupy
from tests.filming import MIDDLE, SCENE, Studio, target
from tracking.engine import InputError, Target
from tracking.engine.backends import choose_backend, mixed
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.cuda import device, hiding, renderer
from tracking.engine.fit.problem import Problem
from tracking.engine.fit.solver import Limits
from tracking.engine.room.light import RoomLight
from tracking.engine.room.occluders import Occluders
from tracking.engine.room.typical import COARSE, typical_maps
from tracking.engine.sensors.camera.mapping import learning
from tracking.engine.sensors.camera.mapping.stages import Stage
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
    cpu, cuda = (studio.tracker(targets, backend=name, method=method) for name in ("cpu", "cuda"))
    assert cuda.track(pair)[0].pose == pytest.approx(cpu.track(pair)[0].pose, abs=1e-3)


@pytest.mark.usefixtures("emulated")
def test_auto_gives_the_gpu_only_what_it_does_faster(monkeypatch):
    def only_large_tables(work, rival, *arguments):
        return work.__name__ == "images" and len(arguments[1]) >= 256

    monkeypatch.setattr(mixed, "_is_faster", only_large_tables)
    studio = Studio("fish")
    cpu, auto = (studio.tracker([target("fish")], backend=name) for name in ("cpu", "auto"))
    assert auto.settings.backend == "mixed"
    assert max(host_cupy.downloaded) >= 4 * 512 * 36  # the cold start's table
    host_cupy.downloaded.clear()
    pair = studio.pair(MIDDLE)
    assert auto.track(pair)[0].pose == pytest.approx(cpu.track(pair)[0].pose, abs=1e-4)
    assert not host_cupy.downloaded

    monkeypatch.setattr(mixed, "_is_faster", lambda *arguments: False)
    for cached in (mixed.crossover, choose_backend):
        cached.cache_clear()
    assert "no faster than the CPU" in choose_backend("auto").note


@pytest.mark.parametrize("origin", [(0, 0, 0), (0.3, 0, -0.2)])
def test_a_batch_gives_the_rooms_modes_that_the_cpu_gives(gpu, origin, monkeypatch):
    """With another origin, the maps are those of several spots."""
    monkeypatch.setattr(hiding, "MOST_CELL_BYTES", 1)
    arguments = [target("fish"), target("robot")], SCENE.laser_spot, SCENE.pixel_points((5, 7))
    maps = typical_maps(SCENE, COARSE)
    ours, cpu = (RoomLight(maps, kind(*arguments), SCENE.laser_spot + origin) for kind in (gpu, CpuRenderer))
    room = cpu.furnished(np.random.default_rng(0).normal(size=len(maps)))
    obstacles = Occluders(CpuRenderer(*arguments), COARSE.side).at(POSE + np.outer([0.3, -0.3], REACH))
    wanted = cpu.by_maps(room, obstacles, 0.02, [np.ones(35)] * 2)
    got = ours.shadows_by_maps(room, obstacles) + ours.hidden_by_maps(obstacles, 0.02).sum(axis=0)
    assert abs(got - wanted).max() < 1e-4 * abs(wanted).max()
    wanted = cpu.hidden_by_each(room, obstacles, 0.02)
    assert ours.hidden_by_each(room, obstacles, 0.02) == pytest.approx(wanted, abs=1e-4 * abs(wanted).max())


@pytest.mark.slow
@pytest.mark.usefixtures("emulated")
def test_the_gpu_benchmark_holds_kernels_and_runs_against_the_cpu(tmp_path, monkeypatch):
    monkeypatch.setattr(mixed, "_is_faster", lambda work, rival, *arguments: work.__name__ != "images")
    monkeypatch.setattr(learning, "stages_for", lambda turns, spots: [Stage(COARSE, allowance=15, iterations=1)] * 2)
    small = Size(surfels=40, batch=3, table=5, unknowns=30, poses=12, seconds=0)
    status = report.main(tmp_path / "report.md", small)
    text = (tmp_path / "report.md").read_text()
    assert (status, text.count("| ok |")) == (0, 18), text


def test_the_gpu_benchmark_needs_no_more_packages_and_says_if_there_is_no_device():
    script = """
import runpy, sys
for name in ("django", "trimesh", "pydantic", "platformdirs", "cupy", "tifffile", "PIL"):
    sys.modules[name] = None
runpy.run_module("benchmarks.gpu", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.stderr, done.stdout.count("\n")) == ("", 1)
    assert done.stdout.startswith("No GPU was tested, because")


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
