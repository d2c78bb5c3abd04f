"""What every driver must do. It takes them from the entry points, so a new one cannot be left out."""

import sys

import numpy as np
import pytest

from hardware.protocols import DeviceError, confirms
from hardware.registry import driver_names, load_driver, make_device


@pytest.fixture(params=["simulated", *driver_names("camera")])
def camera(request, make_camera):
    return make_camera(request.param)


@pytest.fixture(params=list(driver_names("laser")))
def laser(request, bench):
    options = {
        "simulated": dict,
        "serial-gate": lambda: request.getfixturevalue("uno").options,
        "micromanager": lambda: request.getfixturevalue("demo_devices") | {"settle_ms": 0},
        "file-laser": lambda: bench.options()["laser"]["options"],
    }[request.param]()
    device = make_device("laser", request.param, options)
    yield device
    device.close()


def test_a_camera_gives_its_own_deep_frames_at_the_exposure_that_it_reads_back(camera):
    device = camera.device
    device.open()
    assert device.set_exposure(0.005) == pytest.approx(0.005, rel=0.01)
    first, second = (device.expose(5) for _ in range(2))
    assert first.shape == second.shape == tuple(device.shape) == (32, 40)
    assert first.dtype == np.uint16
    assert 255 < device.full_scale >= first.max()
    assert not np.shares_memory(first, second)
    assert device.frame_seconds > 0.005


def test_a_frame_never_holds_light_from_before_the_call(camera):
    camera.device.open()
    camera.device.set_exposure(0.002)
    for counts in (1000, 0, 3000, 300, 0, 2000):
        if camera.show:
            camera.show(counts)
        frame = camera.device.expose(5)
        assert (frame == counts).all() if camera.show else frame.any()


def test_a_camera_closes_at_any_time_refuses_while_closed_and_opens_again(camera):
    device = camera.device
    for _ in range(2):
        device.close()
        with pytest.raises(DeviceError, match="not open"):
            device.expose(1)
        device.open()
        device.set_exposure(0.002)
        assert device.expose(5).shape == (32, 40)
        device.close()


def test_a_laser_opens_off_confirms_each_switch_and_is_off_after_closing(laser):
    laser.close()
    with pytest.raises(DeviceError, match="not open"):
        laser.switch(on=True)
    for _ in range(2):
        laser.open()
        assert not laser.is_lit()
        for on in (True, False, False, True, True):
            laser.switch(on=on, limit=5)
            assert laser.is_lit() is on
        laser.close()
        laser.close()
    assert isinstance(laser.has_watchdog, bool)


def test_a_micro_manager_shutter_is_believed_only_if_it_is_said_to_have_a_sensor(demo_devices):
    options = demo_devices | {"settle_ms": 0}
    assert not confirms(make_device("laser", "micromanager", options))
    assert confirms(make_device("laser", "micromanager", options | {"has_sensor": True}))


def test_every_driver_has_a_label_and_ours_explain_every_option():
    for driver in (load_driver(role, name) for role in ("camera", "laser", "sensor") for name in driver_names(role)):
        assert driver.label
        if driver.__module__.startswith("hardware."):
            assert all(own.title and own.description for own in driver.Options.model_fields.values())


@pytest.mark.parametrize(
    ("role", "name", "options", "module", "extra"),
    [
        ("camera", "basler", {"transport": "emulator"}, "pypylon.pylon", "basler"),
        ("camera", "micromanager", {"configuration": "none.cfg"}, "pymmcore_plus", "micromanager"),
        ("camera", "opencv", {"device": "none"}, "cv2", "opencv"),
    ],
)
def test_a_missing_library_says_what_to_install(monkeypatch, role, name, options, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DeviceError, match=rf"pip install 'nlos-lab\[{extra}\]'"):
        make_device(role, name, options).open()


def test_an_unknown_driver_and_a_missing_polarity_are_named():
    with pytest.raises(DeviceError, match="No camera driver named 'nikon'"):
        make_device("camera", "nikon", {})
    with pytest.raises(DeviceError, match="polarity: Field required"):
        make_device("laser", "serial-gate", {"port": "none", "settle_ms": 0})
