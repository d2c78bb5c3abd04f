"""Lasers' TTL inputs, behind an Arduino Uno that runs `hardware/firmware`. `docs/laser-gate.md` has the protocol."""

import re
import sys
import time
from contextlib import suppress
from functools import reduce
from operator import xor
from typing import Any, Literal

from pydantic import Field

from ..protocols import MOST_OUTPUTS, DeviceError, DriverOptions, LaserStuckError
from .serial_ports import open_port
from .vendor import blaming, check_output, opened

NAME = "The laser gate"
BAUD, PROTOCOL, LONGEST_MS = 115_200, "nlos-gate-1", 10_000
ANSWER_SECONDS, BOOT_SECONDS = 0.5, 4.0  # an Uno may reset when its port opens, and then waits in its boot loader
FIRST_PIN = 8
STUCK = "The laser gate did not switch off. Cut the laser's power now."
FAULTS = {
    "interlock": "The interlock is open, or has been: the laser gate is off. Close it, and arm the rig again.",
    "disarmed": "The laser gate was reset or got a garbled command, and is off. Check its cable.",
}


class _SilenceError(DeviceError):
    pass


class SerialGate:
    label = "Serial laser gate (Arduino Uno)"
    has_watchdog = True
    echoes_commands = False  # the firmware reads its pins back
    caution = (
        "Checking the devices opens the gate's port, which can reset it, even on a disarmed rig. Only the 1 kΩ "
        "resistor at the laser's input then holds the laser off. Measure that it does before you turn the key."
    )

    class Options(DriverOptions):
        port: str = Field(
            min_length=1,
            title="Serial port",
            description="Such as /dev/ttyACM0. One in /dev/serial/by-id never changes.",
        )
        polarity: Literal["high", "low"] = Field(
            title="Polarity", description="The TTL level at which the laser emits. The firmware must agree."
        )
        settle_ms: float = Field(
            ge=0, le=2000, title="Settling time (ms)", description="From the TTL edge until the light is steady."
        )
        outputs: int = Field(
            1,
            ge=1,
            le=MOST_OUTPUTS,
            title="Lasers",
            description="One for each spot, on pins 8 to 11. They share the polarity and the settling time.",
            exclude_if=lambda outputs: outputs == 1,
        )

    def __init__(self, options: Options) -> None:
        self._options, self.outputs = options, options.outputs
        self._port: Any = None
        self._number = 0
        self._wanted: int | None = None  # the output that may be on

    def open(self) -> None:
        options = self._options
        self._port = open_port(options.port, BAUD, ANSWER_SECONDS, NAME)
        try:
            with blaming(NAME):
                _hold_port(self._port)
            protocol, _, polarity = self._greet().partition(" ")
            if protocol != PROTOCOL:
                raise DeviceError(
                    f"The device at {options.port} speaks {protocol}, not {PROTOCOL}: flash the firmware."
                )
            if polarity != options.polarity:
                raise LaserStuckError(
                    f"The gate's firmware is built for a laser that emits at the {polarity} level, but the rig says "
                    f"{options.polarity}. The laser may be ON now: cut its power, then correct one of the two."
                )
            if self.outputs > 1 and not self._ask("OUTPUTS").isdecimal():
                raise DeviceError(
                    f"The gate's firmware has one output, but the rig has {self.outputs} lasers, and it does not hold "
                    "the others off. Cut their power, then flash this release's firmware."
                )
            self._ask("ARM")  # an open interlock shows at the next command
        except BaseException:
            self._release()
            raise

    def close(self) -> None:
        if self._port is not None:
            try:
                self._wanted = None
                if self._read(self._ask("SAFE")) != ("disarmed", False):
                    raise LaserStuckError(STUCK)
            finally:
                self._release()

    def switch(self, on: bool, limit: float = 1.0, output: int = 0) -> None:
        check_output(output, self.outputs, NAME)
        milliseconds = round(1000 * limit + self._options.settle_ms)
        if on and milliseconds > LONGEST_MS:
            raise DeviceError(f"{NAME} stays on for at most {LONGEST_MS / 1000:g} s: shorten the exposure.")
        if on and self._wanted not in (None, output):  # its light must have died down first
            self.switch(on=False)
        self._wanted = output if on else None
        # Firmware with one output takes no number for it.
        command = f"ON {max(milliseconds, 1)}{f' {output + 1}' if output else ''}" if on else "OFF"
        if self._command(command) and not on:
            raise LaserStuckError(STUCK)
        time.sleep(self._options.settle_ms / 1000)

    def is_lit(self) -> bool:
        return self._command("GET")

    def _greet(self) -> str:
        deadline = time.monotonic() + BOOT_SECONDS
        while time.monotonic() < deadline:
            with suppress(_SilenceError):
                return self._ask("ID")
        raise DeviceError(f"No laser gate answers at {self._options.port}: check the port, and flash the firmware.")

    def _command(self, command: str) -> bool:
        """Whether an output is on after it."""
        state, is_on = self._read(self._ask(command))
        if state != "armed":
            raise DeviceError(FAULTS.get(state, f"{NAME} answered {state!r}."))
        return is_on

    def _read(self, answer: str) -> tuple[str, bool]:
        """The state, and whether an output is on. One that should not be is named, if there is more than the first."""
        state, _, pins = answer.partition(" ")
        if not re.fullmatch("off|on( [1-9])*", pins):
            raise DeviceError(f"{NAME} answered {answer!r}.")
        lit = [] if pins == "off" else [int(own) - 1 for own in pins.split()[1:]] or [0]
        if stray := [own for own in lit if own != self._wanted and (own or self.outputs > 1)]:
            raise LaserStuckError(
                f"The laser gate's output for spot {stray[0] + 1}, pin {FIRST_PIN + stray[0]}, is on although it was "
                "switched off. Cut the lasers' power now."
            )
        return state, bool(lit)

    def _ask(self, command: str) -> str:
        port, self._number = opened(self._port, NAME), self._number % 9999 + 1
        deadline = time.monotonic() + ANSWER_SECONDS
        with blaming(NAME):
            port.write(b"\n" + framed(f"{self._number} {command}"))  # the first newline ends any half line
            while line := port.readline():
                text = line.partition(b"*")[0].decode("ascii", errors="replace")
                number, _, answer = text.partition(" ")
                if line == framed(text) and number == str(self._number):  # others answer earlier commands
                    return answer
                if time.monotonic() > deadline and not port.in_waiting:
                    break
        raise _SilenceError(f"{NAME} did not acknowledge a command. Its own time-out turns the laser off.")

    def _release(self) -> None:
        port, self._port = self._port, None
        with suppress(OSError):
            _bar_others(port, False)  # or a program that had it open before us would keep the bar up
        with suppress(OSError):
            port.close()


def _hold_port(port: Any) -> None:
    """Keep others out, and leave DTR up at the end: it is DTR's rise at the next opening that resets an Uno."""
    if sys.platform != "win32":
        import termios

        _bar_others(port, True)
        input_modes, output_modes, control_modes, *rest = termios.tcgetattr(port)
        termios.tcsetattr(port, termios.TCSANOW, [input_modes, output_modes, control_modes & ~termios.HUPCL, *rest])


def _bar_others(port: Any, barred: bool) -> None:
    """pyserial's `exclusive` is a flock, which binds only those who ask for it too. This binds all but root."""
    if sys.platform != "win32":  # where a port never opens twice
        import fcntl
        import termios

        fcntl.ioctl(port, termios.TIOCEXCL if barred else termios.TIOCNXCL)


def framed(text: str) -> bytes:
    data = text.encode("ascii", errors="replace")
    return b"%s*%02X\n" % (data, reduce(xor, data, 0))
