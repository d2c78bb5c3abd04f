"""What is particular to each camera."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from pypylon import pylon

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
        (10018, FrameLostError, "code 10018"),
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


def test_a_damaged_frame_costs_one_pair(make_camera, xeneth, webcam, monkeypatch):
    for name, damage, mend in (
        ("xenics", lambda: xeneth.double_fail(10018), lambda: None),
        ("opencv", *(lambda own=own: monkeypatch.setattr(webcam, "missing_bytes", own) for own in (7, 0))),
    ):
        with operating(make_camera(name).device, SimulatedLaser()) as bench:
            bench.set_exposure(0.002)
            damage()
            with pytest.raises(FrameLostError):
                bench.pair()
            mend()
            assert (np.shape(bench.pair()), bench.lost.total()) == ((2, 32, 40), 1)


def test_xenics_automatic_gain_and_offset_are_turned_off_or_named(make_camera, xeneth):
    make_camera("xenics").device.open()
    assert not xeneth.double_is_automatic()
    xeneth.double_lock_gain(1)
    with pytest.raises(DeviceError, match="keeps its GainControl automatic"):
        make_camera("xenics").device.open()


def test_a_colour_baslers_preset_is_turned_off_or_named(make_camera, monkeypatch):
    names = ("LightSourcePreset", "BslLightSourcePreset", "LightSourceSelector", "BslColorSpace", "BalanceWhiteAuto")
    for name in names:  # the emulator is grey, and has none of them
        node = SimpleNamespace(Value="As delivered", IsWritable=lambda: True)
        monkeypatch.setattr(pylon.InstantCamera, name, node, raising=False)
    (camera := make_camera("basler").device).open()
    assert {getattr(camera.device, name).Value for name in names} == {"Off"}
    camera.close()
    stubborn = type("Node", (), {"Value": property(), "IsWritable": lambda _: True})()
    monkeypatch.setattr(pylon.InstantCamera, "LightSourcePreset", stubborn)
    with pytest.raises(DeviceError, match="LightSourcePreset to Off, for linear counts"):
        camera.open()


@pytest.mark.parametrize("transport", ["usb", "gige"])
def test_a_missing_usb_basler_points_to_udev(make_camera, monkeypatch, transport):
    empty = SimpleNamespace(CreateTl=lambda _: SimpleNamespace(EnumerateDevices=list))  # so nothing real is searched
    monkeypatch.setattr(pylon, "TlFactory", SimpleNamespace(GetInstance=lambda: empty))
    with pytest.raises(DeviceError, match="check its cable") as raised:
        make_camera("basler", transport=transport).device.open()
    assert ("udev rules" in str(raised.value)) == (transport == "usb")


@pytest.mark.parametrize(
    ("rate", "says_rate", "fewest_buffers"), [(30, 30, 1), (7.5, 7.5, 1), (2, 2, 1), (3, 30, 1), (3, -1, 4)]
)
def test_a_slow_usb_camera_is_not_late_and_skips_no_frame(
    make_camera, webcam, monkeypatch, rate, says_rate, fewest_buffers
):
    for name, value in {"rate": rate, "says_rate": says_rate, "fewest_buffers": fewest_buffers}.items():
        monkeypatch.setattr(webcam, name, value)
    monkeypatch.setattr("hardware.drivers.opencv.time", SimpleNamespace(monotonic=lambda: webcam.seconds))
    with operating((camera := make_camera("opencv")).device, SimulatedLaser()) as bench:
        bench.set_exposure(0.02)
        camera.show(700)
        started = webcam.seconds
        assert (bench.unlit_frame() == 700).all()
        assert (webcam.seconds - started) * rate == pytest.approx(max(fewest_buffers, 2) + 3)


@pytest.mark.parametrize(
    ("options", "shape"), [({}, (480, 640)), ({"width": 1280}, (720, 1280)), ({"width": 40, "height": 32}, (32, 40))]
)
def test_a_usb_cameras_size_is_as_its_options_say(make_camera, webcam, monkeypatch, options, shape):
    monkeypatch.setattr(webcam, "sizes", [(1280, 720), (640, 480), (40, 32)])
    (camera := make_camera("opencv", **options).device).open()
    assert camera.expose(5).shape == camera.shape == shape
    assert "nearest to 640" in camera.Options.model_fields["width"].description


@pytest.mark.parametrize(("in_flight", "expected"), [(0, [0, 0, 1, 2]), (2, [1, 2, 3, 4])])
def test_micromanager_drops_the_frames_in_flight(make_camera, in_flight, expected):
    (camera := make_camera("micromanager", in_flight=in_flight).device).open()
    queue, given = deque([0, 0]), []
    for light in (1, 2, 3, 4):
        camera.core = SimpleNamespace(snapImage=lambda own=light: queue.append(own), getImage=queue.popleft)
        given.append(camera.expose(5))
    assert given == expected
