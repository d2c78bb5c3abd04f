"""Real processes are killed in the middle of a run. Nothing that was stored is lost, and the laser goes off."""

import io
import os
import shlex
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import pytest
import tifffile
from django.conf import settings

from benchmarks.lab import MANAGE, Lab, wait_for
from tests.benches import PLUGIN, Bench
from tests.emulators import Uno, need
from tracking.jobs.launcher import KILLED

pytestmark = pytest.mark.slow
PAIRS_A_SECOND = 25  # at most, with two exposures of 20 ms


@pytest.fixture(scope="module")
def doomed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doomed") / ("a long name with spaces " * 4).strip()
    folder.mkdir()
    with Lab(folder, PYTHONPATH=str(PLUGIN)) as lab:
        lab.sign_up(with_room=False)
        yield lab


class Trial:
    """A run in progress on a new rig, with another queued behind it."""

    def __init__(self, lab, folder, uno=None, bench=None):
        self.lab, self.bench = lab, bench or Bench(folder)
        self.rig = lab.api("POST", "rigs", name="Table", scene=1, **self.bench.options(uno, frame_seconds=5))["id"]
        lab.api("POST", f"rigs/{self.rig}/arm", name="Table", minutes=5)
        order = {"rig": self.rig, "objects": [], "settings": {"method": "paper"}}
        self.run, self.waiting = (lab.api("POST", "runs", **order, seconds=own)["id"] for own in (None, 0.1))
        wait_for(lambda: self.state()["raw_pairs"], "raw frames")
        self.reported = self.poses()

    def state(self):
        return self.lab.api("GET", f"runs/{self.run}")

    def poses(self):
        return self.lab.api("GET", f"runs/{self.run}/poses")["items"]

    def check(self):
        ended = wait_for(lambda: (own := self.state())["status"] != "running" and own, "the run's end", 15)
        assert ended["status"] == "interrupted"
        assert not self.bench.is_lit
        flashes = self.bench.flashes
        assert self.poses()[: len(self.reported)] == self.reported
        assert min(ended["pairs"], ended["raw_pairs"]) >= flashes - PAIRS_A_SECOND
        with zipfile.ZipFile(io.BytesIO(self.lab.get(f"/runs/{self.run}/export/recording")[1])) as archive:
            frames = [tifffile.imread(archive.open(own)).mean() for own in archive.namelist() if "/frames/" in own]
        assert frames == pytest.approx([700, 500] * min(ended["pairs"], ended["raw_pairs"]), abs=2)

        # The rig is free and disarmed, and the job that waits has not fired, although a worker is back.
        wait_for(lambda: self.lab.get("/healthz")[0] == 200, "health")
        wait_for(lambda: self.laser()["state"] == "fault", "the laser to be confirmed off")
        wait_for(lambda: [own["waiting"][:17] for own in self.queue()] == ["Table has a fault"], "a worker")
        assert (self.queue()[0]["id"], self.laser()["armed_until"], self.bench.flashes) == (self.waiting, None, flashes)

    def laser(self):
        return next(own for own in self.lab.api("GET", "lasers") if own["rig_id"] == self.rig)

    def queue(self):
        return self.lab.api("GET", f"rigs/{self.rig}/queue")["jobs"]


def process(lab, word):
    return next(pid for pid, own in lab.processes().items() if word in own and "guard.py" not in own)


def living(processes):
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,stat="], text=True)
    return {int(pid) for pid, state in map(str.split, listing.splitlines()) if state[0] != "Z"} & set(processes)


def test_sigterm_to_the_worker_closes_a_shutter_that_has_no_watchdog(doomed, tmp_path):
    trial = Trial(doomed, tmp_path)
    trial.bench.hold_lit()
    os.kill(process(doomed, "--queues=rig.main"), signal.SIGTERM)
    wait_for(lambda: not trial.bench.is_lit, "darkness", 4)  # before the camera counts as hung
    trial.bench.trouble("")
    trial.check()


def test_sigkill_to_the_whole_worker_leaves_the_gate_to_end_the_light(doomed, uno_build, bench):
    with Uno(uno_build, "high", bench.light) as uno:
        trial = Trial(doomed, None, uno, bench)
        bench.hold_lit()
        os.killpg(os.getpgid(process(doomed, "--queues=rig.main")), signal.SIGKILL)
        uno.tell("x")
        wait_for(lambda: trial.laser()["state"] == "unknown", "the state to be unknown", 15)
        bench.trouble("")
        trial.check()


def test_a_killed_web_server_costs_the_run_nothing_and_a_killed_broker_ends_it(doomed, tmp_path):
    trial = Trial(doomed, tmp_path)
    os.kill(process(doomed, "uvicorn"), signal.SIGKILL)
    wait_for(lambda: "web server stopped" in doomed.output and doomed.answers(), "the web server")
    assert trial.state()["status"] == "running"
    assert trial.state()["pairs"] > len(trial.reported)
    os.kill(process(doomed, "valkey-server"), signal.SIGKILL)
    trial.check()


def test_a_killed_launcher_leaves_no_process_and_its_queue_goes_on_once_armed(doomed, tmp_path):
    trial, processes = Trial(doomed, tmp_path), doomed.processes()
    key = (doomed.folder / "data" / "secret_key").read_text()
    doomed.stop(signal.SIGKILL)
    doomed.start()
    assert not living(processes)
    trial.check()
    assert trial.state()["message"] == trial.laser()["fault"] == KILLED
    assert "/welcome/" not in doomed.output
    assert key == (doomed.folder / "data" / "secret_key").read_text() != settings.SECRET_KEY

    doomed.api("POST", f"rigs/{trial.rig}/arm", name="Table", minutes=5)
    assert list(doomed.watch(trial.waiting))[-1]["status"] == "finished"
    processes = doomed.processes()
    assert (doomed.stop(signal.SIGINT), living(processes)) == (0, set())


def test_a_small_disk_ends_a_run_cleanly_and_a_full_one_loses_nothing(tmp_path):
    (data := tmp_path / "data").mkdir()
    mount = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        f'mount -t tmpfs -o size=60m small {shlex.quote(str(data))} && exec "$@"',
        "sh",
    ]
    need(subprocess.run([*mount, "true"], check=False).returncode == 0, "a system that allows `unshare -rm`")
    with Lab(tmp_path, [*mount, *MANAGE]) as lab:
        lab.sign_up(with_room=False)
        order = {"rig": 1, "seconds": None, "settings": {"method": "paper", "dof": 3}}
        first = lab.api("POST", "runs", **order)["id"]
        ended = list(lab.watch(first))[-1]
        assert (ended["status"], ended["message"][:23]) == ("stopped", "The disk is nearly full")
        assert 40e6 < ended["raw_bytes"] < 60e6
        assert ended["pairs"] - ended["raw_pairs"] <= PAIRS_A_SECOND
        assert zipfile.ZipFile(io.BytesIO(lab.get(f"/runs/{first}/export/recording")[1])).testzip() is None

        for method in ("PUT", "DELETE"):
            lab.api(method, f"bin/runs/{first}")
        second = lab.api("POST", "runs", **order)["id"]
        reported = wait_for(lambda: lab.api("GET", f"runs/{second}/poses")["items"], "poses")
        filler = Path(f"/proc/{lab.process.pid}/root{data}/filler")  # as another program would, in one go
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(70_000_000))
        time.sleep(1)
        filler.unlink()
        wait_for(lambda: lab.api("GET", f"runs/{second}")["status"] != "running", "the run's end", 15)
        assert lab.api("GET", f"runs/{second}/poses")["items"][: len(reported)] == reported
