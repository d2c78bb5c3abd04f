import os
import shutil
import sys

import pytest

from tests.engine import host_cupy
from tracking.engine.backends import choose_backend, mixed
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.backends.cuda import device
from tracking.engine.backends.cuda.renderer import CudaRenderer


@pytest.fixture
def no_device_yet():
    """Forget what was found out about the GPU, before and after the test."""
    caches = (device.device, choose_backend, mixed.crossover)
    [own.cache_clear() for own in caches]
    yield
    [own.cache_clear() for own in caches]


@pytest.fixture
def emulated(monkeypatch, no_device_yet):
    if sys.platform != "linux" or not shutil.which("g++"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("The CUDA emulator needs Linux and g++.")
    monkeypatch.setitem(sys.modules, "cupy", host_cupy)
    monkeypatch.setattr(device, "has_driver", lambda: True)


# The real device joins in wherever there is a driver.
@pytest.fixture(params=["emulated", *["device"] * device.has_driver()])
def gpu(request):
    if request.param == "emulated":
        request.getfixturevalue("emulated")
    return CudaRenderer


@pytest.fixture(params=["cpu", "emulated", *["device"] * device.has_driver()])
def fast(request):
    """The renderer type of each back end that answers to the reference."""
    if request.param == "emulated":
        request.getfixturevalue("emulated")
    return CpuRenderer if request.param == "cpu" else CudaRenderer
