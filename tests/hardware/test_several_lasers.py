"""Several outputs, of which at most one is ever on: the real firmware under simavr, and demo shutters."""

import random
from pathlib import Path

import pytest
import serial

from benchmarks.lab import wait_for
from hardware.drivers.serial_gate import framed
from hardware.protocols import DeviceError, LaserStuckError, outputs_of
from hardware.registry import driver_options, make_device
from tests.emulators import Uno

SHUTTERS = ["Shutter", "Left", "Low"]


@pytest.fixture
def gate(uno):
    device = make_device("laser", "serial-gate", uno.options | {"outputs": 4})
    device.open()
    yield device
    device.close()


@pytest.mark.parametrize("polarity", ["high", "low"])
def test_whatever_is_said_to_the_gate_one_output_is_off_before_another_comes_on(uno_build, bench, polarity):
    choice = random.Random(1).choice
    commands = ["ON 9000", *(f"ON 9000 {output}" for output in (1, 2, 3, 4))] * 2 + ["OFF", "GET", "ARM", "SAFE", "ARM"]
    with Uno(uno_build, polarity, bench.light) as uno, serial.Serial(uno.port, timeout=20) as port:
        state, pins = "disarmed", "off"
        for command in (choice(commands) for _ in range(80)):
            state = {"ARM": "armed", "SAFE": "disarmed"}.get(command, state)
            if command != "GET":
                pins = command.replace("ON 9000", "on").removesuffix(" 1")
                pins = pins if state == "armed" and command.startswith("ON") else "off"
            port.write(framed(f"1 {command}"))
            assert port.readline() == framed(f"1 {state} {pins}")
            assert ["off", *bench.light.read_text().splitlines()][-1].split()[::-1] == pins.split()
    assert set(bench.spots) == {1, 2, 3, 4}
    assert set(bench.light.read_text().splitlines()[1::2]) == {"off"}


def test_an_output_that_the_gate_lacks_turns_all_off(uno, bench):
    with serial.Serial(uno.port, timeout=20) as port:
        for wrong in ("ON 100 0", "ON 100 5", "ON 100 12", "ON 100 ", "ON 100 2 3", "ON  2", "ON 100 257"):
            for command, answer in (("ARM", "armed off"), ("ON 9000 3", "armed on 3"), (wrong, "disarmed off")):
                port.write(framed(f"1 {command}"))
                assert port.readline() == framed(f"1 {answer}"), wrong
    assert (set(bench.spots), bench.is_lit) == ({3}, False)


@pytest.mark.parametrize("way_out", ["time-out", "close", "o", "r", "j"])
def test_each_way_out_ends_the_light_of_each_output(gate, uno, bench, way_out):
    outputs = [3] if way_out == "j" else [1, 2, 3]  # simavr is slow after its watchdog's reset
    for output in outputs:
        gate.switch(on=True, limit=0.08 if way_out == "time-out" else 9, output=output)
        if way_out == "close":
            gate.close()
        elif way_out != "time-out":
            uno.tell(way_out)
        wait_for(lambda: not bench.is_lit, "darkness")
        assert 79 <= float(uno.tell("l")) <= 80 if way_out == "time-out" else float(uno.tell("l")) < 5000
        if way_out in ("o", "r", "j"):
            uno.tell("c")
            with pytest.raises(DeviceError, match=r"interlock is open, or has been|was reset"):
                gate.switch(on=True, output=output - 1)
        gate.close()
        gate.open()
    assert bench.spots == [output + 1 for output in outputs]


@pytest.mark.parametrize("polarity", ["high", "low"])
def test_an_output_that_is_shorted_on_is_named_and_keeps_all_others_off(uno_build, bench, polarity):
    with Uno(uno_build, polarity, bench.light) as uno:
        gate = make_device("laser", "serial-gate", uno.options | {"outputs": 3})
        gate.open()
        gate.switch(on=True, limit=9, output=1)
        for letter in "3ll":
            uno.tell(letter)
        assert bench.spots == [2, 23, 3]
        for step in (gate.is_lit, lambda: gate.switch(on=False), lambda: gate.switch(on=True), gate.close):
            with pytest.raises(LaserStuckError, match="spot 3, pin 10, is on"):
                step()
    assert bench.spots == [2, 23, 3]


def test_the_released_firmware_works_as_one_spot_and_is_refused_for_more(uno_build, bench):
    with Uno(uno_build, "high", bench.light, released="0.3.0") as uno:
        with pytest.raises(DeviceError, match="firmware has one output, but the rig has 2 lasers"):
            make_device("laser", "serial-gate", uno.options | {"outputs": 2}).open()
        gate = make_device("laser", "serial-gate", uno.options)
        gate.open()
        with pytest.raises(DeviceError, match="cannot light spot 2"):
            gate.switch(on=True, output=1)
        gate.switch(on=True, limit=9)
        assert gate.is_lit()
        gate.close()
    assert (outputs_of(gate), bench.light.read_text()) == (1, "on\noff\n")


def test_one_laser_is_stored_as_before_and_a_released_driver_has_one_output(bench):
    gate = {"port": "none", "polarity": "high", "settle_ms": 0}
    assert driver_options("laser", "serial-gate", gate).model_dump() == gate
    shutter = driver_options("laser", "micromanager", {"configuration": "none", "settle_ms": 0})
    assert "more_devices" not in shutter.model_dump()
    released = make_device("laser", "file-laser", bench.options()["laser"]["options"])
    released.outputs = ["BNC", "SMA"]  # a name of its own
    assert outputs_of(released) == 1


@pytest.fixture
def shutters(demo_devices):
    path = Path(demo_devices["configuration"])
    path.write_text("".join(f"Device,{label},DemoCamera,DShutter\n" for label in SHUTTERS[1:]) + path.read_text())
    options = demo_devices | {"settle_ms": 0, "more_devices": " Left, Low"}
    keeper, device = (make_device("laser", "micromanager", options) for _ in range(2))
    keeper.open()  # it keeps the core loaded, for a look after the other has closed
    device.open()
    device.core, device.options = keeper._core, options
    yield device
    device.close()
    keeper.close()


def open_ones(core):
    return [label for label in SHUTTERS if core.getShutterOpen(label)]


def test_one_shutter_is_closed_before_the_next_opens(shutters, monkeypatch):
    core, seen = shutters.core, []
    wait = core.waitForDevice
    monkeypatch.setattr(core, "waitForDevice", lambda label: (wait(label), seen.append(open_ones(core))))
    for output in (0, 1, 2, 2, 0):
        shutters.switch(on=True, output=output)
        assert (open_ones(core), shutters.is_lit()) == ([SHUTTERS[output]], True)
    shutters.close()
    assert (max(map(len, seen)), open_ones(core), outputs_of(shutters)) == (1, [], 3)


def test_a_shutter_that_is_open_by_itself_is_named_and_no_other_opens(shutters):
    shutters.core.setShutterOpen("Low", True)
    with pytest.raises(LaserStuckError, match="spot 3, Low, is open"):
        shutters.switch(on=True, output=1)
    assert open_ones(shutters.core) == ["Low"]
    shutters.close()
    assert not open_ones(shutters.core)


def test_a_shutter_that_fails_keeps_no_other_open(shutters):
    for label in SHUTTERS:
        shutters.core.setShutterOpen(label, True)
    wrong = make_device("laser", "micromanager", shutters.options | {"more_devices": "Left,Missing,Low"})
    for step in (wrong.open, wrong.close):
        with pytest.raises(DeviceError, match="spot 3, Missing, failed"):
            step()
        assert not open_ones(shutters.core)


def test_a_shutter_is_given_once(shutters):
    for labels in ("Left,Left", "A,B,C,D"):
        with pytest.raises(DeviceError, match="at most 3 labels, each once"):
            make_device("laser", "micromanager", shutters.options | {"more_devices": labels})
    twice = make_device("laser", "micromanager", shutters.options | {"more_devices": "Shutter"})
    with pytest.raises(DeviceError, match="Shutter is given for two laser spots"):
        twice.open()
    twice.close()
