"""The real firmware, under simavr. Durations are in the simulated chip's time."""

import os
import subprocess
import termios

import pytest
import serial

from benchmarks.lab import wait_for
from hardware.drivers.serial_gate import framed
from hardware.protocols import DeviceError, LaserStuckError
from hardware.registry import make_device
from tests.emulators import Uno


@pytest.fixture
def gate(uno):
    device = make_device("laser", "serial-gate", uno.options)
    device.open()
    yield device
    device.close()


@pytest.fixture
def say(uno):
    with serial.Serial(uno.port, timeout=20) as port:

        def send(line):
            port.write(line if isinstance(line, bytes) else framed(line))
            return port.readline().decode().partition("*")[0]

        yield send


@pytest.mark.parametrize("polarity", ["high", "low"])
def test_it_is_dark_from_reset_until_told_and_times_out_by_itself(uno_build, bench, polarity):
    with Uno(uno_build, polarity, bench.light) as uno:
        gate = make_device("laser", "serial-gate", uno.options)
        gate.open()
        assert bench.flashes == 0
        gate.switch(on=True, limit=0.08)
        wait_for(lambda: bench.light.read_text() == "on\noff\n", "the time-out")
        assert 79 <= float(uno.tell("l")) <= 80
        assert not gate.is_lit()
        gate.close()


def test_it_acknowledges_each_command_by_its_number_and_fires_only_when_armed(say, bench):
    assert [say("1 ID"), say("2 ON 9000")] == ["1 nlos-gate-1 high", "2 disarmed off"]
    assert bench.flashes == 0
    assert [say("3 ARM"), say("4 ON 9000"), say("5 GET"), say("6 OFF")] == [
        "3 armed off",
        "4 armed on",
        "5 armed on",
        "6 armed off",
    ]
    assert [say("7 ON 9000"), say("8 SAFE")] == ["7 armed on", "8 disarmed off"]


def test_whatever_it_does_not_understand_turns_it_off(say, bench):
    garbled = framed("3 ON 100").replace(b"100", b"900")
    for line in (
        garbled,
        b"3 ON 100\n",
        b"\xff" * 40 + b"\n",
        "3 ON 10001",
        "3 ON 65636",
        "3 ON -5",
        "3 ON ",
        "3 FIRE",
    ):
        assert [say("1 ARM"), say("2 ON 9000")] == ["1 armed off", "2 armed on"]
        assert say(line).endswith(" disarmed off"), line
        assert not bench.is_lit


def test_an_open_interlock_cuts_the_light_and_latches(gate, uno, bench):
    gate.switch(on=True, limit=9)
    for letter in "oll":
        uno.tell(letter)
    assert not bench.is_lit
    uno.tell("c")
    with pytest.raises(DeviceError, match="interlock is open, or has been"):
        gate.switch(on=True)
    assert bench.flashes == 1
    gate.close()
    gate.open()
    gate.switch(on=True)
    assert bench.flashes == 2


def test_it_cannot_be_armed_while_the_interlock_is_open(say, uno, bench):
    uno.tell("o")
    assert [say("1 ARM"), say("2 ON 100")] == ["1 interlock off", "2 interlock off"]
    assert bench.flashes == 0


@pytest.mark.parametrize("mishap", ["r", "j"], ids=["reset", "jammed program"])
def test_a_reset_or_a_jammed_program_ends_the_light_and_is_noticed(gate, uno, bench, mishap):
    gate.switch(on=True, limit=9)
    uno.tell(mishap)
    wait_for(lambda: not bench.is_lit, "darkness")
    assert float(uno.tell("l")) < 5000
    with pytest.raises(DeviceError, match="was reset"):
        gate.switch(on=True)
    assert bench.flashes == 1


def test_firmware_of_the_other_polarity_is_refused(uno):
    with pytest.raises(LaserStuckError, match="built for a laser that emits at the high level"):
        make_device("laser", "serial-gate", uno.options | {"polarity": "low"}).open()


def test_one_process_has_the_port(gate, uno):
    with pytest.raises(DeviceError, match="Another program has the laser gate's port"):
        make_device("laser", "serial-gate", uno.options).open()
    assert not gate.is_lit()


def test_a_program_that_asks_for_no_lock_is_kept_out_too_until_the_gate_closes(gate, uno):
    def stranger_opens():
        user = {"user": "nobody"} if os.geteuid() == 0 else {}  # nothing keeps root out
        return subprocess.run(["sh", "-c", ': < "$0"', uno.port], capture_output=True, check=False, **user)

    os.chmod(uno.port, 0o666)  # noqa: PTH101
    assert b"busy" in stranger_opens().stderr
    gate.close()
    assert stranger_opens().returncode == 0


def test_closing_the_port_leaves_dtr_up_so_that_the_next_opening_is_no_reset(uno):
    with serial.Serial(uno.port) as port:  # a pty has no DTR, but it keeps the setting
        modes = termios.tcgetattr(port)
        modes[2] |= termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, modes)
        gate = make_device("laser", "serial-gate", uno.options)
        gate.open()
        gate.close()
        assert not termios.tcgetattr(port)[2] & termios.HUPCL
