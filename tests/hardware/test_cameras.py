"""What is particular to each camera."""

import numpy as np
import pytest
import tifffile

from hardware.drivers.simulated import SimulatedLaser
from hardware.pairing import operating
from hardware.protocols import DeviceError, FrameLostError
from hardware.registry import make_device


def test_basler_replays_sixteen_bits_and_a_failed_frame_costs_only_itself(make_camera, tmp_path):
    frames = np.random.default_rng(0).integers(0, 65536, (3, 32, 40), np.uint16)
    (tmp_path / "replay").mkdir()
    for index, frame in enumerate(frames):
        tifffile.imwrite(tmp_path / "replay" / f"{index}.tif", frame)
    camera = make_camera("basler", replay=str(tmp_path / "replay"), pixel_format="Mono16").device
    camera.open()
    assert (camera.expose(5) == frames[0]).all()
    camera.device.ForceFailedBufferCount.Value = 1
    camera.device.ForceFailedBuffer.Execute()
    with pytest.raises(FrameLostError, match="incompletely grabbed"):
        camera.expose(5)
    assert (camera.expose(5) == frames[2]).all()
    assert [getattr(camera.device, name).Value for name in ("ExposureAuto", "GainAuto", "Gamma")] == ["Off", "Off", 1]


def test_a_late_basler_frame_never_answers_the_next_trigger(make_camera):
    camera = make_camera("basler", width=4096, height=4096).device  # the emulator takes time only over size
    camera.open()
    with pytest.raises(FrameLostError, match="late"):
        camera.expose(0)
    camera.expose(5)
    assert not camera.device.GetGrabResultWaitObject().Wait(400)


def test_micromanager_shares_one_core_and_never_opens_the_shutter_by_itself(make_camera, demo_devices):
    camera, shutter = (
        make_camera("micromanager").device,
        make_device("laser", "micromanager", demo_devices | {"settle_ms": 0}),
    )
    states = []
    with operating(camera, shutter) as bench:
        bench.set_exposure(0.001)
        snap = camera.expose
        camera.expose = lambda timeout: (snap(timeout), states.append(camera.core.getShutterOpen()))[0]
        bench.pair()
        assert not camera.core.getAutoShutter()
        assert camera.full_scale == 16383
    assert states == [True, False]
    assert not shutter.has_watchdog


@pytest.mark.parametrize(
    ("code", "kind", "words"),
    [
        (10013, FrameLostError, "code 10013"),
        (10008, FrameLostError, "late"),
        (10001, DeviceError, "E_DOUBLE, code 10001"),
    ],
)
def test_xenics_errors_are_named(make_camera, xeneth, code, kind, words):
    camera = make_camera("xenics").device
    camera.open()
    xeneth.double_fail(code)
    with pytest.raises(DeviceError, match=words) as raised:
        camera.expose(0.2)
    assert raised.type is kind


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("basler", {"serial": "1"}, "0815-0000"),
        ("micromanager", {"configuration": "none.cfg"}, "no Micro-Manager configuration file none.cfg"),
        ("xenics", {"library": "/none/libxeneth.so"}, "Install the Xeneth SDK"),
        ("xenics", {"url": "soft://1"}, "No Xenics camera answers at soft://1"),
        ("xenics", {"correction": "old.xca"}, "could not load old.xca"),
        ("opencv", {"device": "/none"}, "No USB camera opens at /none"),
        ("opencv", {"width": 640}, "nearest is 40 × 32"),
    ],
)
def test_a_camera_that_cannot_open_says_why(make_camera, name, changes, words):
    with pytest.raises(DeviceError, match=words):
        make_camera(name, **changes).device.open()


def test_a_usb_camera_that_ignores_its_exposure_is_refused(make_camera, webcam, monkeypatch):
    with (
        operating(make_camera("opencv").device, SimulatedLaser()) as bench,
        pytest.raises(DeviceError, match="back 500 ms"),
    ):
        bench.set_exposure(1)
    monkeypatch.setattr(webcam, "honours_manual", False)
    with pytest.raises(DeviceError, match="automatic exposure off"):
        make_camera("opencv").device.open()
