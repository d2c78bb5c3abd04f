"""`nlos capture`: a time-resolved sensor in, a recording out. It needs no server, broker or database."""

import sys
from contextlib import closing
from dataclasses import replace
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from django.core.management.base import CommandParser

from hardware.protocols import DeviceError, TimeResolvedSensor
from hardware.registry import driver_names, make_device
from tracking.engine import InputError
from tracking.engine.sensors.histograms.mount import Mount
from tracking.engine.sensors.histograms.zone_order import ORDERS, PRESUMED, in_order
from tracking.formats.histogram_scenes import histogram_text
from tracking.formats.recordings.live_writer import LiveWriter
from tracking.pipeline import sensor_setup
from tracking.pipeline.sensor_setup import Look, readings, whole
from tracking.progress import Through

from ..objects import positive
from ..standalone import StandaloneCommand
from ..terminal import progress_bar

BACKGROUND_FRAMES = 90
UNCONFIRMED = (
    "Left and right are not confirmed, so x and z may be mirrored or swapped, and no pose will be ok. "
    "Capture from a terminal, or give --zone-order."
)


class Command(StandaloneCommand):
    help = "Record with a time-resolved sensor. It finds the wall, confirms left and right, and takes the empty room."

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("out", type=Path, help="a new or empty folder")
        add("--sensor", required=True, choices=sorted(driver_names("sensor")), help="its driver")
        add("--port", help="its serial port, such as /dev/ttyACM0 or COM3")
        add("--seconds", type=positive, default=inf, metavar="S", help="default: until Ctrl-C")
        add("--no-background", action="store_true", help="do not ask for the empty room")
        add(
            "--zone-order",
            choices=ORDERS,
            metavar="ORDER",
            help="as an earlier capture printed it, in place of the card",
        )
        add("--option", action="append", default=[], metavar="NAME=VALUE", help="of the driver, as in bins=48")

    def handle(self, **options: Any) -> None:
        self._writer: LiveWriter | None = None
        self._verbose = bool(options["verbosity"])
        try:
            self._capture(options)
        except (InputError, DeviceError) as problem:
            self._refuse(f"{problem}{self._kept()}", 1)
        except OSError as problem:
            self._refuse(f"{problem.filename or options['out']}: {problem.strerror or problem}.{self._kept()}", 1)
        except KeyboardInterrupt:
            if not (self._writer and self._writer.frames):
                self._refuse("Interrupted before the first frame.", 130)
        assert self._writer
        lost = f", of which {self._writer.lost} were lost" if self._writer.lost else ""
        self._say(f"Wrote {self._writer.frames} frames to {options['out']}{lost}.")

    def _capture(self, options: dict[str, Any]) -> None:
        out = Path(options["out"])
        if out.exists() and any(out.iterdir()):
            raise InputError(f"{out} is not empty, and a capture overwrites nothing: name a new folder.")
        sensor: TimeResolvedSensor = make_device("sensor", options["sensor"], _driver_options(options))
        out.mkdir(parents=True, exist_ok=True)
        with closing(sensor):
            sensor.open()
            mount, order = self._set_up(sensor, options["zone_order"])
            background = None
            if not options["no_background"]:
                self._ask("Take the object away, and leave the hidden scene and the sensor's view.")
                sensor_setup.start_tracking(sensor, mount)
                with progress_bar(self._verbose) as through:
                    background = _empty_room(sensor, through)
                self._ask("The empty room is taken. Bring the object in, to record it.", needed=False)
            sensor_setup.start_tracking(sensor, mount)
            scene = replace(mount.scene(), zones_confirmed=bool(order))
            remark = f"The zones count {order}." if order else UNCONFIRMED
            (out / "scene.toml").write_text(f"# {remark}\n{histogram_text(scene, mount.bins)}", "utf-8")
            if background is not None:
                np.save(out / "background.npy", background)
            self._writer = LiveWriter(out, (len(mount.peaks), mount.bins))
            with closing(self._writer), progress_bar(self._verbose) as through:
                for reading in through("Recording", readings(sensor, options["seconds"]), None):
                    self._writer.add(reading.time, reading.counts)

    def _set_up(self, sensor: TimeResolvedSensor, order: str | None) -> tuple[Mount, str | None]:
        """And the order of its zones, if that is confirmed."""
        sensor_setup.start_searching(sensor)
        mount = sensor_setup.find_wall(sensor)
        self._say(
            f"The wall is {mount.distance:.2f} m away, turned by {mount.turn:.0f}°, "
            f"and flat to {100 * mount.residual:.1f} cm."
        )
        if not order and sys.stdin and sys.stdin.isatty():
            prompts: list[str] = []

            def prompt(look: Look) -> None:
                if look.prompt not in prompts:
                    prompts.append(look.prompt)
                    self.stderr.write(f"{look.prompt}.", style_func=str)

            order = sensor_setup.find_zone_order(sensor, mount, prompt)
            self._say(f"While the sensor stays this way up, --zone-order {order} skips that step.")
            self._ask("Take the card away.")
        if not order:
            self.stderr.write(f"Warning: {UNCONFIRMED}")
        return in_order(mount, order or PRESUMED), order

    def _ask(self, words: str, needed: bool = True) -> None:
        """A script that has no answer left can go on, unless one is `needed`."""
        self.stderr.write(f"{words} Then press Enter.", style_func=str)
        if not (sys.stdin and sys.stdin.readline()) and needed:
            raise InputError("Nobody answered. A script answers with an empty line, or gives --no-background.")

    def _say(self, line: str) -> None:
        if self._verbose:
            self.stdout.write(line)

    def _kept(self) -> str:
        return f" The {self._writer.frames} frames before that are saved." if self._writer else ""


def _driver_options(options: dict[str, Any]) -> dict[str, str]:
    values = {"port": options["port"]} if options["port"] else {}
    for text in options["option"]:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"Write --option as a name and its value, as in bins=48, not {text!r}.")
        values[name.strip()] = value.strip()
    return values


def _empty_room(sensor: TimeResolvedSensor, through: Through) -> Any:
    frames = islice(whole(readings(sensor)), BACKGROUND_FRAMES)
    return np.array([counts for _, counts in through("Taking the empty room", frames, BACKGROUND_FRAMES)])
