"""The laser on every way out of a job. The file laser has no watchdog, so only our own code can have turned it off."""

import os
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from benchmarks.lab import wait_for
from tests.jobs import done, real_rig, running, work_on
from tracking.actions import drafts
from tracking.actions.bin import throw_away
from tracking.broker import connect
from tracking.engine import InputError, Settings
from tracking.jobs.queues import submit
from tracking.models import Job, LaserControl, LaserEvent, Reservation, Shot
from tracking.rigs.safety import CHANNEL, emergency_stop, laser_states
from tracking.workers.heartbeat import WorkerHeartbeat

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


@pytest.fixture
def table(bench):
    return real_rig(bench.options(frame_seconds=600))


def endless(rig, seconds=None):
    return drafts.draft_run(rig, [], Settings(method="paper", background="none"), seconds=seconds)


def state():
    return laser_states()[0]["state"]


def log():
    return list(LaserEvent.objects.order_by("pk").values_list("kind", flat=True))


def go_dark(bench):
    """The camera still hangs, so the laser did not wait for its frame."""
    wait_for(lambda: not bench.is_lit, "darkness", 30)
    bench.trouble("")


def test_a_real_rig_starts_disarmed_and_unknown_and_a_check_fires_nothing(bench):
    rig = real_rig(bench.options(), armed=False)
    assert state() == "unknown"
    with pytest.raises(InputError, match="Table is not armed"):
        submit(endless(rig))
    assert done(Shot.draft(rig, Shot.Kind.CHECK)).report["shape"] == [32, 40]
    assert done(Shot.draft(rig, Shot.Kind.DARK)).status == "finished"
    assert (state(), bench.flashes) == ("off", 0)


def test_a_finished_run_leaves_it_off_and_armed_and_is_in_the_log(table, bench):
    run = done(endless(table, 0.1))
    assert (run.status, bench.is_lit, state()) == ("finished", False, "armed")
    assert 0 < run.pairs <= bench.flashes
    assert log() == ["armed", "firing", "off"]


def test_a_redelivered_task_fires_nothing(table, bench):
    run, flashes = done(endless(table, 0.05)), bench.flashes
    work_on(run)
    run.row.update(status="running", heartbeat=timezone.now())  # as when its first worker is still at it
    work_on(run)
    assert bench.flashes == flashes


@pytest.mark.parametrize(
    ("act", "words", "after"),
    [
        (lambda run: run.request_stop(), "", "armed"),
        (lambda run: run.rig.control.disarm("Disarmed by hand."), "Disarmed by hand.", "off"),
        (lambda run: run.rig.control.row.update(armed_until=timezone.now()), "The arming ended.", "off"),
        (lambda run: emergency_stop("student"), "Emergency stop by student.", "fault"),
        (lambda run: connect().publish(CHANNEL, "By the broker alone."), "By the broker alone.", "fault"),
    ],
    ids=["stop", "disarm", "expiry", "emergency", "emergency with no database write"],
)
def test_a_stop_ends_the_light_in_the_middle_of_an_exposure(table, bench, act, words, after):
    with running(endless(table)) as run:
        bench.hold_lit()
        assert state() == "firing"
        act(run)
        go_dark(bench)
    assert (run.status, state(), bench.is_lit) == ("stopped", after, False)
    assert words in run.message


@pytest.mark.parametrize(
    ("trouble", "words", "after"),
    [
        ("crash", "Unexpected ZeroDivisionError", "fault"),
        ("hang", "The camera hung", "fault"),
        ("drop", "10 frames in a row were lost", "fault"),
        ("dead", "Dead laser", "fault"),
        ("glare", "Saturation", "fault"),
        ("inverted", "Inverted polarity", "unknown"),
    ],
)
def test_a_fault_is_named_turns_it_off_and_latches_until_it_is_armed_again(bench, trouble, words, after):
    rig = real_rig(bench.options(frame_seconds=0.01))
    bench.trouble(trouble)
    submit(first := endless(rig))
    submit(second := endless(rig, 0.01))
    assert (work_on(first).status, bench.is_lit, state()) == ("failed", False, after)
    assert words in first.message

    flashes = bench.flashes
    bench.trouble("")
    assert (work_on(second).status, bench.flashes) == ("queued", flashes)
    with pytest.raises(InputError, match=f"has a fault.*{words}"):
        submit(endless(rig))
    rig.control.arm(None, timedelta(minutes=1))
    assert work_on(second).status == "finished"
    assert log().count("fault") == 1


def test_an_open_interlock_ends_a_run_on_the_real_firmware(bench, uno):
    rig = real_rig(bench.options(uno))
    with running(endless(rig)) as run:
        wait_for(lambda: bench.flashes > 3, "some pairs")
        uno.tell("o")
    assert (run.status, bench.is_lit, state()) == ("failed", False, "fault")
    assert "interlock" in run.message


def test_losing_the_broker_ends_the_light(table, bench, broker):
    with running(endless(table)) as run:
        bench.hold_lit()
        broker.kill()
        try:
            go_dark(bench)
        finally:
            broker.start()
    assert (run.status, run.message, state()) == ("interrupted", "The broker stopped answering.", "fault")


def test_losing_the_database_ends_the_light(table, bench):
    with connection.cursor() as cursor, running(endless(table)) as run:
        bench.hold_lit()
        cursor.execute("ALTER TABLE tracking_job RENAME TO away")
        try:
            wait_for(lambda: not bench.is_lit, "darkness", 30)
        finally:
            cursor.execute("ALTER TABLE away RENAME TO tracking_job")
            bench.trouble("")
    assert (run.status, state()) == ("interrupted", "fault")
    assert "The database failed" in run.message


def test_an_orphan_ends_the_light_on_a_system_that_sends_it_no_signal(table, bench, monkeypatch):
    with running(endless(table)) as run:
        bench.hold_lit()
        monkeypatch.setattr(os, "getppid", lambda: -1)
        go_dark(bench)
    assert (run.status, run.message, state()) == ("interrupted", "Its worker was shut down.", "fault")


def test_a_job_that_starts_while_the_state_is_read_is_not_taken_for_a_silent_one(table):
    table.control.record("off", "")
    submit(run := endless(table))
    started = []

    def start_just_before(execute, sql, *details):
        if 'FROM "tracking_lasercontrol"' in sql and not started:
            started.append(True)
            run.claim()
            table.control.record("firing", "")
        return execute(sql, *details)

    with connection.execute_wrapper(start_just_before):
        assert state() == "firing"


def test_a_simulated_laser_that_fires_does_not_hide_a_real_one_that_is_unknown(rig, table):
    submit(run := endless(rig))
    run.claim()
    rig.control.record("firing", "")
    assert [(own["rig"], own["state"]) for own in laser_states()] == [(table, "unknown"), (rig, "firing")]


def test_a_silent_worker_means_unknown_and_then_disarmed(table):
    submit(run := endless(table))
    run.claim()
    table.control.record("firing", "")
    run.row.update(heartbeat=timezone.now() - timedelta(seconds=4))
    assert state() == "unknown"
    run.row.update(heartbeat=timezone.now() - timedelta(seconds=11))
    Job.objects.reap()
    assert (state(), LaserControl.objects.get().is_armed) == ("unknown", False)


def test_a_shutter_that_a_killed_job_left_open_is_closed_once_a_worker_lives(table, bench, admin_user):
    submit(run := endless(table))
    run.claim()
    submit(waiting := Shot.draft(table, Shot.Kind.DARK))
    table.control.record("firing", "")
    bench.light.write_text("on\n")
    run.row.update(heartbeat=timezone.now() - timedelta(seconds=11))
    for _ in range(2):
        WorkerHeartbeat("worker", ["rig.main"], 1).beat()
    assert not waiting.claim()
    Reservation.objects.create(rig=table, user=admin_user, note="Mine", until=timezone.now() + timedelta(hours=1))
    assert work_on(Shot.objects.get(kind="check")).status == "finished"
    assert (bench.is_lit, bench.flashes, state()) == (False, 1, "fault")


def test_the_bin_hides_a_rig_that_never_fired_but_not_one_that_may_be_lit(table, admin_user):
    throw_away(admin_user, table)
    assert not laser_states()
    table.control.record("firing", "")
    table.control.record("unknown", "")
    assert state() == "unknown"


def test_a_laser_that_is_on_outranks_an_earlier_fault(table):
    emergency_stop("student")
    table.control.trip("A camera fault.")
    assert "Emergency stop" in table.control.refusal()
    table.control.trip("It is on.", gravest=True)
    assert "It is on." in table.control.refusal()


def test_a_laser_with_inverted_polarity_is_not_believed_until_it_is_armed_again(table, bench):
    bench.trouble("inverted")
    done(endless(table))
    done(Shot.draft(table, Shot.Kind.CHECK))
    assert state() == "unknown"
    table.control.arm(None, timedelta(minutes=1))
    done(Shot.draft(table, Shot.Kind.CHECK))
    assert state() == "armed"


def test_a_queued_job_does_not_fire_when_the_broker_comes_back(table, bench, broker):
    submit(run := endless(table, 0.01))
    heartbeat = WorkerHeartbeat("worker", ["rig.main"], 1)
    broker.kill()
    try:
        heartbeat.beat()
    finally:
        broker.start()
    heartbeat.beat()
    assert (work_on(run).status, bench.flashes) == ("queued", 0)
    assert "not armed" in run.waiting_for()


def test_an_emergency_stop_holds_a_simulated_rig_too(rig):
    emergency_stop("student")
    with pytest.raises(InputError, match="Emergency stop by student"):
        submit(endless(rig))
    assert LaserEvent.objects.get(kind="emergency").person == "student"
