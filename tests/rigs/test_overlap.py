"""A rig's run captures, tracks and writes at once. Whatever befalls the last two, the first must stay safe."""

import threading
import time
from contextlib import contextmanager

import pytest

from benchmarks.lab import wait_for
from tests.jobs import done, real_rig, running
from tests.rigs.test_safety import endless, go_dark, log, state
from tracking.engine import Estimate, Status, Tracker
from tracking.models import LaserControl
from tracking.workers import pose_store, raw_frames, tracking_thread
from tracking.workers.pose_store import RunStore
from tracking.workers.raw_frames import FrameStore, stored_captures

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
STEPS = {"tracker": (Tracker, "track"), "poses": (RunStore, "_write"), "frames": (FrameStore, "_write")}


@pytest.fixture
def table(bench, monkeypatch):
    """With a tracker that takes no time, so that the capture may run as far ahead as it ever does."""
    monkeypatch.setattr(Tracker, "track", lambda *_: [Estimate(status=Status.BAD_FRAME, reason="Not looked at.")])
    return real_rig(bench.options(frame_seconds=600))


def keeping(rig, seconds=None):
    run = endless(rig, seconds)
    run.amend(keep_frames=True)
    return run


class Snag:
    """While it is held, a step of the run hangs. Then it raises `failure` if there is one."""

    def __init__(self, monkeypatch, step, failure=None):
        owner, name = STEPS[step]
        usual, self._set, self._caught, self._released = getattr(owner, name), False, False, threading.Event()

        def snagged(*arguments):
            if self._set:
                self._caught = True
                self._released.wait(60)
                if failure:
                    raise failure
            return usual(*arguments)

        monkeypatch.setattr(owner, name, snagged)

    @contextmanager
    def holding(self):
        self._set = True
        try:
            wait_for(lambda: self._caught, "the step", 30)
            yield
        finally:
            self._released.set()


def flashes_once_still(bench):
    def is_still():
        before = bench.flashes
        time.sleep(0.2)
        return bench.flashes == before

    wait_for(is_still, "the capture to wait", 30)
    assert not bench.is_lit
    return bench.flashes


def wait_until_closed():
    wait_for(LaserControl.objects.filter(state="off").exists, "the laser to be closed", 30)


def test_a_timed_run_fires_for_no_pair_that_it_does_not_store(table, bench):
    run = done(keeping(table, 0.2))
    assert (run.status, run.warnings) == ("finished", [])
    assert run.pairs == run.raw_pairs == bench.flashes > 0
    assert [row["time"] for row in run.rows(0)] == [own.time for own in stored_captures(run)]
    assert run.rows(0)[-1]["time"] < 0.2


@pytest.mark.parametrize("step", STEPS)
def test_a_stalled_step_stops_the_capture_and_a_stop_closes_the_laser_and_loses_nothing(
    table, bench, monkeypatch, step
):
    monkeypatch.setattr(pose_store, "BATCH_PAIRS", 5)
    monkeypatch.setattr(raw_frames, "CHUNK_BYTES", 5 * 4 * 32 * 40)
    snag = Snag(monkeypatch, step)
    with running(keeping(table)) as run:
        wait_for(lambda: bench.flashes > 20, "some pairs")
        with snag.holding():
            fired, stalled = flashes_once_still(bench), type(run).objects.get()
            assert fired - min(stalled.pairs, stalled.raw_pairs) <= tracking_thread.MOST_LEAD + 3 * 5
            run.request_stop()
            wait_until_closed()
            released = time.time()
    assert (run.status, run.warnings, log()[-2:]) == ("stopped", [], ["firing", "off"])
    assert run.pairs == run.raw_pairs == bench.flashes == fired
    assert run.rows(0)[-1]["clock"] < released  # that of the capture, so a delay is not hidden


@pytest.mark.parametrize("step", STEPS)
def test_a_step_that_fails_ends_the_light_in_the_middle_of_an_exposure(table, bench, monkeypatch, step):
    snag = Snag(monkeypatch, step, ValueError("odd"))
    with running(keeping(table)) as run:
        wait_for(lambda: bench.flashes > 3, "some pairs")
        monkeypatch.setattr(tracking_thread, "LEAST_LEAD", 10**6)  # so that the camera is reached whatever the load
        monkeypatch.setattr(tracking_thread, "MOST_LEAD", 10**6)
        with snag.holding():
            bench.hold_lit()
        go_dark(bench)
    assert (run.status, run.message, state()) == ("failed", "Unexpected ValueError: odd", "fault")
    captured = bench.flashes - 1
    assert (run.raw_pairs == captured, run.pairs == captured) == (step != "frames", step == "frames")
    account = f"It ended with no pose for the last {captured - run.pairs} of the {captured} pairs that were captured."
    assert run.warnings == [account] * (step != "frames")


def test_a_tracker_that_hangs_for_good_is_left_behind_and_its_pairs_are_kept(table, bench, monkeypatch):
    monkeypatch.setattr(tracking_thread, "PATIENCE", 0.1)
    snag = Snag(monkeypatch, "tracker")
    with running(keeping(table)) as run:
        wait_for(lambda: bench.flashes > 3, "some pairs")
        with snag.holding():
            fired = flashes_once_still(bench)
            run.request_stop()
            wait_for(lambda: not run.row.active().exists(), "the run's end", 30)
    wait_for(lambda: "tracker" not in [own.name for own in threading.enumerate()], "the tracker's end", 30)
    assert (run.status, run.raw_pairs, run.poses.count()) == ("stopped", fired, run.pairs)
    assert f"the last {fired - run.pairs} of the {fired} pairs" in run.warnings[0]


def test_the_capture_keeps_close_to_a_slow_tracker(table, bench, monkeypatch):
    quick, leads = Tracker.track, []

    def slow(*arguments):
        time.sleep(tracking_thread.LEAD_SECONDS)
        leads.append(bench.flashes - len(leads))
        return quick(*arguments)

    monkeypatch.setattr(Tracker, "track", slow)
    assert done(endless(table, 0.5)).pairs == len(leads)
    assert max(leads) <= tracking_thread.LEAST_LEAD
