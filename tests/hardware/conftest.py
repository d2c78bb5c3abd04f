from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from hardware.drivers.simulated import SimulatedCamera, SimulatedLaser
from hardware.registry import make_device
from tests.emulators import Webcam, build_xeneth

DEMO_DEVICES = """
Device,Camera,DemoCamera,DCam
Device,Shutter,DemoCamera,DShutter
Property,Core,Initialize,1
Property,Core,Camera,Camera
Property,Core,Shutter,Shutter
Property,Core,AutoShutter,1
Property,Camera,OnCameraCCDXSize,40
Property,Camera,OnCameraCCDYSize,32
Property,Camera,PixelType,16bit
Property,Camera,BitDepth,14
"""


@pytest.fixture(scope="session")
def xeneth_build(tmp_path_factory):
    return build_xeneth(tmp_path_factory.mktemp("xeneth"))


@pytest.fixture
def xeneth(xeneth_build):
    yield xeneth_build
    xeneth_build.double_fail(0)
    xeneth_build.double_lock_gain(0)


@pytest.fixture
def webcam(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", Webcam)
    return Webcam


@pytest.fixture
def demo_devices(tmp_path):
    (tmp_path / "demo.cfg").write_text(DEMO_DEVICES)
    return {"configuration": str(tmp_path / "demo.cfg")}


@pytest.fixture
def make_camera(request, bench):
    """A camera on its emulator, by driver. Where the emulator has light, `show(counts)` sets it."""

    def make(name, **changes):
        get, show = request.getfixturevalue, None
        if name == "simulated":
            light = [0]
            device = SimulatedCamera(
                lambda *_: np.full((32, 40), light[-1], "u2"), SimulatedLaser(), (32, 40), 4095, 0.001
            )
            return SimpleNamespace(device=device, show=light.append)
        if name == "basler":
            options = {"transport": "emulator", "width": 40, "height": 32}
        elif name == "micromanager":
            options = get("demo_devices")
        elif name == "xenics":
            options, show = {"url": "soft://0", "library": get("xeneth")._name}, get("xeneth").double_show
        elif name == "opencv":
            options, webcam = {"device": "/dev/video-double"}, get("webcam")
            show = lambda counts: setattr(webcam, "light", counts)  # noqa: E731
        else:
            options = bench.options()["camera"]["options"]
        device = make_device("camera", name, options | changes)
        request.addfinalizer(device.close)
        return SimpleNamespace(device=device, show=show)

    return make
