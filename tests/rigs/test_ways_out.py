"""Every row of the tables in docs/safety.md, with real workers and, but for the gate's row, a shutter with no watchdog.

`test_overlap.py` has the rows of the tracker and the writers. Starting a worker is most of the time here, so the tests
that leave theirs alive come first, and each hands it to the next.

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
from django.db.models import F
from django.utils import timezone

from benchmarks.lab import MANAGE, environment_for, wait_for
from nlos_site.launcher.services import PACKAGE_ROOT, Service, worker_command
from tests.benches import PLUGIN
from tests.emulators import Uno
from tests.jobs import real_rig
from tests.rigs.test_safety import log, state
from tracking.jobs.queues import submit
from tracking.jobs.shutdown import DIED
from tracking.models import Job, Shot, Worker
from tracking.models.jobs import SHUT_DOWN
from tracking.models.workers import SILENCE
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

    def __init__(self):
        self.bench, self._stack, self._is_spare = None, ExitStack(), False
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
        if self._is_spare and command == WORKER and not options:
            self._is_spare = False
            return self._furnish()
        self.close()
        options = options or {"process_group": 0, "stdin": subprocess.DEVNULL}
        process = subprocess.Popen(command, env=self.environment, **options)
        self._stack.callback(process.wait)
        return self.adopt(process.pid)

    def adopt(self, group):
        self.group = group
        self._stack.callback(self.send, SIGKILL, "group")
        return self._furnish()

    def spare(self):
        """The worker is well, and the next test may have it."""
        assert not Job.objects.active().exists()
        self._is_spare = not settings.WITH_SERVERS  # PostgreSQL's TRUNCATE could deadlock with its heartbeat

    def close(self, spare_too=True):
        if spare_too or not self._is_spare:
            self._is_spare = False
            self._stack.close()
            Worker.objects.all().delete()

    def _furnish(self):
        wait_for(Worker.objects.exists, "the worker")
        self.rig = real_rig(self.bench.options(frame_seconds=600))
        return self

    def connect(self, **options):
        self.rig.options = self.bench.options(**options)
        self.rig.save()

    def fire(self, kind=Shot.Kind.VIEW):
        self.rig.control.arm(None, timedelta(minutes=5))
        # A shot fires as a run does, and starts sooner.
        submit(job := Shot.draft(self.rig, kind, with_laser=True))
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
        wait_for(lambda: not self.states(), "the worker's end", SECONDS)

    def states(self):
        return {stat for _, _, group, stat, _ in processes() if group == self.group} - {"Z"}


@pytest.fixture(scope="module")
def kept_station(django_db_setup, django_db_blocker):
    yield (kept := Station())
    with django_db_blocker.unblock():
        kept.close()


@pytest.fixture
def station(kept_station, bench, transactional_db):
    kept_station.bench = bench
    yield kept_station
    kept_station.close(spare_too=False)


def name(value):
    return getattr(value, "name", value)


def wait_for_two_beats():
    for _ in range(2):
        last = Worker.objects.get().heartbeat
        wait_for(Worker.objects.filter(heartbeat__gt=last).exists, "the worker's heartbeat", SECONDS)


def test_a_finish_an_exception_each_stop_and_a_hung_camera_close_the_shutter(station, bench):
    station.start()
    assert (station.ending(station.fire(Shot.Kind.LAG)), bench.is_lit) == (("finished", ""), False)
    bench.trouble("crash")
    assert (station.ending(station.fire())[0], bench.is_lit) == ("failed", False)

    for stop in (Job.request_stop, lambda run: run.rig.control.disarm(""), lambda run: emergency_stop("student")):
        stop(run := station.hold_lit())
        station.go_dark()
        assert station.ending(run)[0] == "stopped"

    station.connect(frame_seconds=1)
    bench.trouble("hang")
    assert (station.ending(station.fire())[1][:15], bench.is_lit) == ("The camera hung", False)
    bench.trouble("")
    station.spare()


def test_the_gate_alone_ends_the_light_of_a_frozen_worker_and_a_pulled_cable_is_a_fault(station, bench, uno_build):
    with Uno(uno_build, "high", bench.light) as uno:
        station.start().connect(uno=uno, frame_seconds=3)
        run = station.hold_lit()
        with transaction.atomic():  # so that nothing is frozen while it holds SQLite's lock
            station.send(SIGSTOP, "group")
            wait_for(lambda: station.states() == {"T"}, "the freeze", SECONDS)
        station.go_dark()
        assert float(uno.tell("l")) == pytest.approx(3300, abs=1)  # 0.3 s after the frame was due, by the chip's clock
        wait_for(lambda: state() == "unknown", "the state to be unknown", SECONDS)
        run.request_stop()
        station.send(SIGCONT, "group")
        station.ending(run)
        wait_for(lambda: state() != "unknown" and not Job.objects.active().exists(), "the gate's word", SECONDS)
        assert (bench.is_lit, bench.flashes) == (False, 1)

        run = station.fire()
        wait_for(lambda: bench.flashes > 3, "light")
    assert (station.ending(run)[0], state(), log()[-2:]) == ("failed", "unknown", ["unknown", "fault"])
    station.spare()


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
    station.send(SIGCONT, "group")
    station.spare()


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
    station.ending(Job.objects.get(fires=False))
    station.spare()


def test_after_sigkill_to_the_group_the_shutter_is_open_and_unknown_until_a_worker_is_back(station, bench):
    run = station.start().hold_lit()
    station.send(SIGKILL, "group")
    wait_for(lambda: state() == "unknown", "the state to be unknown", SECONDS)
    assert bench.is_lit
    run.row.update(heartbeat=F("heartbeat") - SILENCE)
    station.start().go_dark()
    assert (station.ending(run), bench.flashes) == (("interrupted", "Its worker stopped answering."), 1)
    wait_for(lambda: not Job.objects.active().exists(), "the check's end", SECONDS)
    station.spare()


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
    wait_for_two_beats()
    station.spare()


@once
@pytest.mark.parametrize(
    ("number", "target"),
    [(number, target) for number in (SIGTERM, SIGHUP, SIGINT, SIGQUIT) for target in ("parent", "group")]
    + [(SIGKILL, "parent")],
    ids=name,
)
def test_a_signal_closes_the_shutter_and_ends_the_worker(station, number, target):
    shielded = (number, target) == (SIGHUP, "parent")  # which it must heed all the same
    run = station.start(["nohup"] * shielded + WORKER).hold_lit()
    station.send(number, target)
    station.check_closed_by_its_own_job(run)
    station.check_gone()


@once
@pytest.mark.parametrize(
    "command", [WORKER, ["sh", "-c", '"$@"; exit', "sh", *COMMAND]], ids=["alone", "under a shell"]
)
def test_a_closing_terminal_closes_the_shutter_and_ends_the_worker(station, command):
    terminal, line = pty.openpty()
    with open(terminal, "rb"), open(line, "rb"):  # noqa: PTH123
        in_terminal = ["setsid", "--ctty", "env", "--default-signal=HUP"]  # also if the tests run under nohup
        run = station.start([*in_terminal, *command], stdin=line, stdout=line, stderr=line).hold_lit()
    station.check_closed_by_its_own_job(run)
    station.check_gone()


@once
@pytest.mark.parametrize("victim", ["worker", "guard"])
def test_the_launcher_gives_the_child_of_a_killed_process_time_to_close_the_shutter(station, monkeypatch, victim):
    station.close()
    monkeypatch.setattr(os, "environ", station.environment)
    service = Service("worker", WORKER, held=[])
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
