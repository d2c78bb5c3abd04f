"""Every row of the table in docs/safety.md, with real workers and a shutter that has no watchdog.

The camera hangs in a lit exposure that it is allowed ten minutes for, so only the measure under test ends the light.
"""

import os
import pty
import subprocess
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from signal import SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP

import pytest
from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from benchmarks.lab import MANAGE, environment_for, wait_for
from nlos_site.launcher.services import PACKAGE_ROOT, Service, worker_command
from tests.benches import PLUGIN
from tests.jobs import real_rig
from tests.rigs.test_safety import endless, log, state
from tracking.jobs.queues import submit
from tracking.jobs.shutdown import DIED
from tracking.models import Job, Shot, Worker
from tracking.models.jobs import SHUT_DOWN
from tracking.rigs.safety import emergency_stop

pytestmark = [pytest.mark.slow, pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
COMMAND = [*MANAGE, "worker", "--station=main", "--slots=1"]
WORKER = worker_command("rig.main", 1)  # what that command becomes
SECONDS = 60  # for anything that should come at once
once = pytest.mark.skipif(settings.WITH_SERVERS, reason="It is the same with any database and broker.")


def processes():
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,pgid=,stat=,args="], text=True)
    rows = (line.split(None, 4) for line in listing.splitlines())
    return [(int(pid), int(parent), int(group), stat[0], args) for pid, parent, group, stat, args in rows]


class Station:
    """A rig's worker on the test's own database and broker, in a process group of its own."""

    def __init__(self, bench, stack):
        self.bench, self._stack = bench, stack
        database = connection.settings_dict
        if settings.WITH_SERVERS:
            url = f"postgresql://nlos@127.0.0.1:{database['PORT']}/{database['NAME']}"
            servers = {"DATABASE_URL": url, "REDIS_URL": settings.REDIS_URL}
        else:
            servers = {"DATABASE_URL": f"sqlite:///{database['NAME']}"}
        own = {
            "NLOS_DATA_DIR": str(settings.DATA_DIR),
            "PYTHONPATH": f"{PACKAGE_ROOT}:{PLUGIN}",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONDONTWRITEBYTECODE": "",  # starting workers is most of these tests' time
            **servers,
        }
        self.environment = environment_for(settings.DATA_DIR, **own)

    def start(self, command=WORKER, **options):
        options = options or {"process_group": 0, "stdin": subprocess.DEVNULL}
        process = subprocess.Popen(command, env=self.environment, **options)
        self._stack.callback(process.wait)
        return self.adopt(process.pid)

    def adopt(self, group):
        self.group = group
        self._stack.callback(self.send, SIGKILL, "group")
        wait_for(Worker.objects.exists, "the worker")
        self.rig = real_rig(self.bench.options(frame_seconds=600))
        return self

    def fire(self, seconds=None):
        self.rig.control.arm(None, timedelta(minutes=5))
        # A live view fires as a run does, and starts sooner.
        job = endless(self.rig, seconds) if seconds else Shot.draft(self.rig, Shot.Kind.VIEW, with_laser=True)
        submit(job)
        Shot.objects.update(watched=timezone.now() + timedelta(hours=1))
        return job

    def hold_lit(self):
        self.bench.trouble("hang")
        run = self.fire()
        wait_for((self.bench.folder / "hanging").exists, "a lit exposure")
        assert self.bench.is_lit
        return run

    def send(self, number, target):
        with suppress(ProcessLookupError):  # the group's leader is the parent
            os.kill({"parent": lambda: self.group, "child": self.child, "group": lambda: -self.group}[target](), number)

    def child(self):
        return next(pid for pid, _, group, _, args in processes() if group == self.group and "spawn_main" in args)

    def go_dark(self):
        wait_for(lambda: not self.bench.is_lit, "darkness", SECONDS)
        self.bench.trouble("")

    def ending(self, run):
        wait_for(lambda: not run.row.active().exists(), "the run's end", SECONDS)
        return run.row.values_list("status", "message").get()

    def check_closed_by_its_own_job(self, run, message=SHUT_DOWN):
        """And not by the check that follows a job that was found dead."""
        self.go_dark()
        assert self.ending(run) == ("interrupted", message)
        assert (log()[-3:], state(), self.bench.is_lit) == (["firing", "off", "fault"], "fault", False)
        assert not Job.objects.filter(fires=False).exists()

    def check_gone(self):
        living = lambda: [pid for pid, _, group, stat, _ in processes() if group == self.group and stat != "Z"]  # noqa: E731
        wait_for(lambda: not living(), "the worker's end", SECONDS)


@pytest.fixture
def station(bench):
    with ExitStack() as stack:
        yield Station(bench, stack)


def name(value):
    return getattr(value, "name", value)


@once
@pytest.mark.parametrize(
    ("number", "target"),
    [(number, target) for number in (SIGTERM, SIGHUP, SIGINT, SIGQUIT) for target in ("parent", "group")]
    + [(SIGKILL, "parent")],
    ids=name,
)
def test_a_signal_closes_the_shutter_and_ends_the_worker(station, number, target):
    run = station.start().hold_lit()
    station.send(number, target)
    station.check_closed_by_its_own_job(run)
    station.check_gone()


def test_a_signal_to_the_child_closes_the_shutter_and_the_worker_goes_on(station):
    station.start()
    for number in (SIGINT, SIGTERM, SIGHUP, SIGQUIT):
        run, child = station.hold_lit(), station.child()
        station.send(number, "child")
        station.check_closed_by_its_own_job(run)
        if number != SIGINT:  # the next job must not be handed to a child on its way out
            wait_for(lambda old=child: old not in [own[0] for own in processes()], "the child's end", SECONDS)

    run = station.hold_lit()
    station.send(SIGKILL, "child")
    assert station.ending(run) == ("interrupted", DIED)
    station.go_dark()
    wait_for(lambda: state() == "fault", "the worker's own check", SECONDS)
    assert log()[-4:] == ["firing", "unknown", "fault", "off"]


def test_after_sigkill_to_the_group_the_shutter_is_open_and_unknown_until_a_worker_is_back(station, bench):
    run = station.start().hold_lit()
    station.send(SIGKILL, "group")
    wait_for(lambda: state() == "unknown", "the state to be unknown", SECONDS)
    assert bench.is_lit
    Worker.objects.all().delete()
    station.start().go_dark()
    assert (station.ending(run), bench.flashes) == (("interrupted", "Its worker stopped answering."), 1)


@once
@pytest.mark.parametrize(
    "command", [WORKER, ["sh", "-c", '"$@"; exit', "sh", *COMMAND]], ids=["alone", "under a shell"]
)
def test_a_closing_terminal_closes_the_shutter_and_ends_the_worker(station, command):
    terminal, line = pty.openpty()
    with open(terminal, "rb"), open(line, "rb"):  # noqa: PTH123
        run = station.start(["setsid", "--ctty", *command], stdin=line, stdout=line, stderr=line).hold_lit()
    station.check_closed_by_its_own_job(run)
    station.check_gone()


def test_ctrl_z_closes_the_shutter_before_it_suspends(station, bench):
    station.start()
    for target in ("group", "child"):
        run, child = station.hold_lit(), station.child()
        station.send(SIGTSTP, target)
        station.go_dark()
        wait_for(lambda own=child: (own, "T") in [(row[0], row[3]) for row in processes()], "suspension", SECONDS)
        assert not bench.is_lit
        station.send(SIGCONT, "group")
        station.check_closed_by_its_own_job(run, "Its worker was suspended.")

    run = station.hold_lit()
    with transaction.atomic():  # so that the parent is not suspended while it holds SQLite's lock
        station.send(SIGTSTP, "parent")
        wait_for(lambda: (station.group, "T") in [(row[0], row[3]) for row in processes()], "suspension", SECONDS)
    emergency_stop("student")  # the job does not need its parent for that
    station.go_dark()
    assert station.ending(run) == ("stopped", "Emergency stop by student.")


@once
@pytest.mark.parametrize("victim", ["worker", "guard"])
def test_the_launcher_gives_the_child_of_a_killed_process_time_to_close_the_shutter(station, monkeypatch, victim):
    monkeypatch.setattr(os, "environ", station.environment)
    with (station.bench.folder / "lock").open("w") as lock:
        service = Service("worker", WORKER, lock.fileno())
        service.start()
    monkeypatch.undo()
    guard = next(pid for pid, parent, _, _, args in processes() if parent == os.getpid() and "guard.py" in args)
    run = station.adopt(guard).hold_lit()
    worker = next(pid for pid, parent, *_ in processes() if parent == guard)
    os.kill(worker if victim == "worker" else guard, SIGKILL)
    if victim == "worker":
        station.go_dark()
    else:
        station.bench.trouble("")
    service.wait()
    station.check_closed_by_its_own_job(run)
    station.check_gone()


def test_a_finish_an_exception_each_stop_and_a_hung_camera_close_the_shutter(station, bench):
    station.start()
    assert (station.ending(station.fire(0.05)), bench.is_lit) == (("finished", ""), False)
    bench.trouble("crash")
    assert (station.ending(station.fire())[0], bench.is_lit) == ("failed", False)

    for stop in (Job.request_stop, lambda run: run.rig.control.disarm(""), lambda run: emergency_stop("student")):
        stop(run := station.hold_lit())
        station.go_dark()
        assert station.ending(run)[0] == "stopped"

    station.rig.options = bench.options(frame_seconds=1)
    station.rig.save()
    bench.trouble("hang")
    assert (station.ending(station.fire())[1][:15], bench.is_lit) == ("The camera hung", False)


def test_a_broker_or_a_database_that_fails_or_hangs_closes_the_shutter(station, bench, broker):
    def flashing_stopped():
        before = bench.flashes
        time.sleep(1)
        return bench.flashes == before and not bench.is_lit

    run = station.start().fire()
    wait_for(lambda: bench.flashes, "light")
    with transaction.atomic():
        run.row.update(stage="Locked")
        wait_for(flashing_stopped, "the permit to lapse", SECONDS)
    run.request_stop()
    station.ending(run)

    run = station.hold_lit()
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE tracking_lasercontrol RENAME TO away")
        try:
            wait_for(lambda: not bench.is_lit, "darkness", SECONDS)
        finally:
            cursor.execute("ALTER TABLE away RENAME TO tracking_lasercontrol")
    bench.trouble("")
    assert station.ending(run)[1].startswith("The database failed")

    for number in (SIGSTOP, SIGKILL):
        wait_for_two_beats()  # the first disarms the rig, for the trouble before
        run = station.hold_lit()
        broker.process.send_signal(number)
        try:
            station.go_dark()
            assert station.ending(run) == ("interrupted", "The broker stopped answering.")
        finally:
            if number == SIGSTOP:
                broker.process.send_signal(SIGCONT)
            else:
                broker.kill()
                broker.start()


def wait_for_two_beats():
    for _ in range(2):
        last = Worker.objects.get().heartbeat
        wait_for(Worker.objects.filter(heartbeat__gt=last).exists, "the worker's heartbeat", SECONDS)
