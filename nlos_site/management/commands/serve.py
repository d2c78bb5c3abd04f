"""`nlos serve`: the whole application, from one command."""

import errno
import shutil
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandParser

from nlos_site.accounts import welcome_path
from nlos_site.celery import app
from nlos_site.launcher.services import (
    SLOTS,
    Service,
    ServiceError,
    broker_command,
    only_launcher,
    web_command,
    worker_command,
)
from nlos_site.management.refusals import refusing
from tracking.actions.demo import create_demo
from tracking.broker import BROKER_ERRORS, broker_answers, connect
from tracking.jobs.launcher import launching
from tracking.management.terminal import progress_display
from tracking.models import Job, Worker
from tracking.models.rigs import MAIN_STATION
from tracking.models.workers import ANALYSIS_QUEUE, RIG_QUEUE_PREFIX

START_SECONDS, LOOK_SECONDS = 120, 0.5
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Command(BaseCommand):
    help = "Migrate the database, and run the web server, a rig worker, an analysis worker and a broker until Ctrl-C."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="on 127.0.0.1 (default %(default)s)")
        parser.add_argument(
            "--slots", type=int, default=SLOTS, help="jobs at a time on each worker (default %(default)s)"
        )
        parser.add_argument(
            "--no-wait", action="store_true", help="in a new lab, print the link before the demo rig is ready"
        )

    def handle(self, **options: Any) -> None:
        self._services: list[Service] = []
        for number in STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler)
        try:
            with refusing(), only_launcher() as lock, ExitStack() as stack:
                stack.enter_context(launching(settings.DATA_DIR / "run" / "launcher"))
                stack.callback(self._stop)
                self._serve(options["port"], max(options["slots"], 1), lock, not options["no_wait"])
        except KeyboardInterrupt:
            self._say("Stopped.")

    def _serve(self, port: int, slots: int, lock: int, waits: bool) -> None:
        _check_port(port)
        self._say(f"Starting NLOS Lab, with its data in {settings.DATA_DIR}.")
        call_command("migrate", verbosity=0, interactive=False)
        shutil.rmtree(settings.DATA_DIR / "uploads")  # what is left of uploads that were cut short
        (settings.DATA_DIR / "uploads").mkdir(mode=0o700)
        held = [lock]
        if settings.BROKER_SOCKET:
            _stop_stray_broker()
            Job.objects.running().end(Job.Status.INTERRUPTED, "NLOS Lab was stopped before it ended.")
            Worker.objects.all().delete()
            self._start(broker := Service("broker", broker_command(settings.BROKER_SOCKET), [lock]))
            held.append(broker.lifeline)
            self._await("broker", broker_answers)
        elif not broker_answers():
            raise ServiceError("The Redis server at REDIS_URL does not answer.")
        self._start(Service("analysis worker", worker_command(ANALYSIS_QUEUE, slots), held))
        app.send_task("tracking.warm_up", queue=ANALYSIS_QUEUE)
        walk, rig_queue = create_demo(), RIG_QUEUE_PREFIX + MAIN_STATION
        self._start(Service("rig worker", worker_command(rig_queue, slots), held))
        self._start(Service("web server", web_command(port), held))
        self._await("web server", lambda: _listens(port))
        self._await("workers", lambda: {rig_queue, ANALYSIS_QUEUE} <= Worker.served_queues())
        if walk and waits:
            self._see_through(walk)

        address = settings.PUBLIC_URL or f"http://127.0.0.1:{port}"
        self._say(f"\nNLOS Lab is running at {address}/")
        if path := welcome_path():
            self._say(f"Create the first account at {address}{path}")
        self._say("Ctrl-C stops it.")
        while True:
            time.sleep(LOOK_SECONDS)
            self._revive()

    def _see_through(self, walk: Job) -> None:
        """The wait is spent here, in the open, so that the first run has its poses at once."""
        self._say("Setting up the demo rig: it compiles the tracker and learns its room. Only a first start does this.")
        with progress_display() as show:
            while walk.is_active and not (obstacle := walk.obstacle()):
                show(walk.stage or "Starting", walk.done, walk.total)
                time.sleep(LOOK_SECONDS)
                self._revive()
                walk.refresh_from_db()
        if walk.status != Job.Status.FINISHED:
            self._say(f"The demo rig has not learned its room. {walk.message or obstacle}")

    def _start(self, service: Service) -> None:
        self._services.append(service)
        service.start()

    def _revive(self) -> None:
        for service in self._services:
            if service.revive():
                self._say(f"The {service.name} stopped, and was started again.")

    def _await(self, name: str, answers: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not answers():
            if time.monotonic() > deadline:
                raise ServiceError(f"The {name} did not start within {START_SECONDS} s.")
            self._revive()
            time.sleep(0.05)

    def _stop(self) -> None:
        for number in STOP_SIGNALS:  # a second Ctrl-C must not leave the job half done
            signal.signal(number, signal.SIG_IGN)
        for service in self._services:
            service.ask_to_stop()
        for service in reversed(self._services):
            service.wait()

    def _say(self, text: str) -> None:
        with suppress(OSError):  # the terminal may be gone
            self.stdout.write(text)
            self.stdout.flush()


def _check_port(port: int) -> None:
    if not 0 < port < 65536:
        raise ServiceError(f"The port must be from 1 to 65535, not {port}.")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as problem:
        reason = "in use" if problem.errno == errno.EADDRINUSE else "not allowed"
        raise ServiceError(f"Port {port} is {reason}: choose another with --port.") from None


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _stop_stray_broker() -> None:
    """One is left on our socket only if its guard was killed along with the launcher."""
    with suppress(*BROKER_ERRORS), connect() as stray:
        stray.shutdown(nosave=True)
