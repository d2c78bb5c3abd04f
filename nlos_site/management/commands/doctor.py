"""`nlos doctor`: say what works and what does not. It opens each rig's devices, and fires no laser."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import Error as DatabaseError
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from hardware.ownership import RigInUseError
from hardware.permit import Permit
from hardware.protocols import DeviceError
from tracking.broker import broker_answers
from tracking.engine import InputError
from tracking.engine.backends import choose_backend
from tracking.engine.frames import size_text
from tracking.models import Rig, Worker
from tracking.models.rigs import MAIN_STATION
from tracking.models.sensors import CAMERA, TIME_RESOLVED
from tracking.models.workers import ANALYSIS_QUEUE, RIG_QUEUE_PREFIX
from tracking.pipeline.sensor_setup import readings, start_searching, whole
from tracking.pipeline.warm_up import warm_up
from tracking.rigs.holder import rig_lock
from tracking.rigs.sensor_session import sensor_in
from tracking.rigs.session import check_off, devices_of, holding


class Command(BaseCommand):
    help = "Check the database, broker, workers, back ends and rigs. No laser is fired."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--station", default=MAIN_STATION, help="the one whose devices are on this computer (default %(default)s)"
        )

    def handle(self, **options: Any) -> None:
        self._failures = 0
        database_works = self._check("Database", _database)
        self._check("Broker", _broker)
        self._check("Back ends", _backends)
        if database_works:
            rigs = Rig.objects.filter(binned=None).order_by("pk")
            for queue in dict.fromkeys([ANALYSIS_QUEUE, *(RIG_QUEUE_PREFIX + rig.station for rig in rigs)]):
                self._check(f"Workers for {queue}", partial(_workers, queue))
            for rig in rigs:
                self._check(f"Rig {rig}", partial(_rig, rig, options["station"]))
        if self._failures:
            raise CommandError(f"{self._failures} of the checks failed.")

    def _check(self, name: str, check: Callable[[], str]) -> bool:
        try:
            works, detail = True, check()
        except (InputError, DeviceError, DatabaseError) as problem:
            works, detail = False, " ".join(str(problem).split())
        self._failures += not works
        self.stdout.write(f"{self.style.SUCCESS('ok  ') if works else self.style.ERROR('FAIL')} {name}: {detail}")
        return works


def _database() -> str:
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise InputError("It is not up to date: run `nlos serve` or `nlos migrate`.")
    return f"{connection.display_name}, up to date."


def _broker() -> str:
    if not broker_answers():
        raise InputError(
            f"It does not answer: {'start `nlos serve`' if settings.BROKER_SOCKET else 'check REDIS_URL'}."
        )
    return "It answers."


def _backends() -> str:
    warm_up()
    backend = choose_backend("auto")
    return f"{backend.name} tracked a simulated pair. {backend.note}".strip()


def _workers(queue: str) -> str:
    if not (names := [own.name for own in Worker.living() if queue in own.queues]):
        raise InputError("None is running: start `nlos serve` or `nlos worker`.")
    return f"{', '.join(names)}."


def _rig(rig: Rig, station: str) -> str:
    notes = [f"Latched fault: {rig.control.fault}"] if rig.control.fault else []
    notes += [] if rig.scene else ["It has no scene yet."]
    if not rig.has_devices:
        return " ".join(["Simulated.", *notes])
    if rig.station != station:
        return " ".join([f"Not opened: run `nlos doctor --station {rig.station}` on its computer.", *notes])
    try:
        return " ".join([TRIALS[rig.sensor](rig), *notes])
    except RigInUseError:
        return " ".join(["Not opened: a job is using it.", *notes])


def _try_camera(rig: Rig) -> str:
    camera, laser = devices_of(rig.options)
    with holding(rig, camera, laser, Permit(), "The doctor") as bench:
        off = "is off" if check_off(bench) else "was switched off, but cannot confirm it"
        exposure = bench.set_exposure(rig.exposure_ms / 1000)
        frame = bench.unlit_frame()
    found = f"A frame of {size_text(frame.shape)} at {1000 * exposure:g} ms, and the laser {off}."
    return found if laser.has_watchdog else f"{found} The laser has no watchdog."


def _try_sensor(rig: Rig) -> str:
    with rig_lock(rig), closing(sensor_in(rig.options)) as sensor:
        sensor.open()
        start_searching(sensor)
        frames = [counts for _, counts in whole(readings(sensor, 1.0))]
    return f"{len(frames)} whole frames of {len(sensor.directions)} zones and {sensor.bins} bins in a second."


TRIALS = {CAMERA: _try_camera, TIME_RESOLVED: _try_sensor}
