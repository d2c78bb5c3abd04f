"""`nlos serve`, with its real processes."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import pytest
from django.conf import settings

from benchmarks.lab import MANAGE, PASSWORD, USER, Lab, wait_for

ROOT = Path(__file__).parents[2]


def test_health_names_the_part_that_is_down(lab):
    assert lab.json("/healthz") == {"status": "ok", "down": []}
    for part, word in (("worker", "-m celery"), ("broker", "valkey-server"))[: 1 if settings.WITH_SERVERS else 2]:
        chosen = [pid for pid, command in lab.processes().items() if word in command and "guard.py" not in command]
        for pid in chosen:
            os.kill(pid, signal.SIGSTOP)
        try:
            status, body = lab.get("/healthz")
        finally:
            for pid in chosen:
                os.kill(pid, signal.SIGCONT)
        assert status == 503
        assert part in body.decode()
    assert wait_for(lambda: lab.get("/healthz")[0] == 200, "health")


def test_analysis_goes_on_beside_a_live_run_and_the_workers_page_shows_both(lab):
    old = lab.api("POST", "runs", rig=1, seconds=0.2)["id"]
    assert list(lab.watch(old))[-1]["raw_pairs"] == 5
    live, again = lab.start_run(), lab.api("POST", "runs", run=old)["id"]
    assert list(lab.watch(again))[-1]["status"] == "finished"
    wait_for(lambda: lab.api("GET", f"runs/{live}")["pairs"], "the live run")
    workers = {
        own["queues"][0]: (own["alive"], own["jobs"], "cpu" in own["backends"]) for own in lab.api("GET", "workers")
    }
    assert workers == {"analysis": (True, 0, True), "rig.main": (True, 1, True)}
    lab.post(f"/runs/{live}/stop/")


def test_a_large_upload_is_refused_before_any_of_it_is_sent(lab):
    for cookie, size, status in (("", 10**9, 401), ("nlos_session=guess", 10**9, 401), (lab.cookie, 10**15, 413)):
        with closing(HTTPConnection("127.0.0.1", lab.port, timeout=30)) as connection:
            connection.request("POST", "/recordings/new/", headers={"Content-Length": size, "Cookie": cookie})
            assert connection.getresponse().status == status


def test_a_busy_port_is_named(lab, tmp_path):
    environment = lab.environment | {"NLOS_DATA_DIR": str(tmp_path)}
    done = subprocess.run(
        [*MANAGE, "serve", "--port", str(lab.port)], env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 1
    assert f"Port {lab.port} is in use" in done.stderr


@pytest.mark.slow
def test_a_first_start_that_was_cut_short_goes_on_and_prints_its_link_once_the_demo_is_ready(tmp_path):
    with Lab(tmp_path) as hasty:  # it does not wait
        wait_for(lambda: "firing Job 2" in hasty.output, "the demo rig's walk")
    with Lab(tmp_path, options=()) as lab:
        assert lab.output.index("Learning the room") < lab.output.index("/welcome/")
        lab.post(lab.welcome, username=USER, password1=PASSWORD, password2=PASSWORD)
        assert [own["status"] == "finished" for own in lab.api("GET", "calibrations")["items"]] == [True, False, True]
        assert list(lab.watch(lab.start_run(seconds=0.2)))[-1]["room"]["learned"]


@pytest.mark.skipif(not settings.WITH_SERVERS, reason="Set NLOS_TEST_SERVERS=1 to run it.")
@pytest.mark.usefixtures("broker")
def test_the_wheel_runs_outside_the_checkout_on_outside_servers(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    install = ["install", "--no-deps", "--no-index", "--target", tmp_path / "site", *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    outside = {
        "REDIS_URL": f"{settings.REDIS_URL[:-1]}3",
        "DATABASE_URL": f"sqlite:///{tmp_path}/other.sqlite3",
    }
    command = [sys.executable, str(tmp_path / "site" / "bin" / "nlos")]
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with Lab(tmp_path, command, PYTHONPATH=str(tmp_path / "site"), **outside, **cache) as lab:
        lab.sign_up(with_room=False)
        assert b"Start Demo rig" in lab.get("/")[1]
        assert [lab.get(f"/static/{name}")[0] for name in ("js/run/page.js", "plotly/plotly.min.js")] == [200, 200]
        assert list(lab.watch(lab.start_run(method="paper", seconds=0.1)))[-1]["summary"]["statuses"] == {"ok": 2}
        assert not any("valkey" in own for own in lab.processes().values())
    assert (tmp_path / "other.sqlite3").exists()
    assert not (tmp_path / "data" / "lab.sqlite3").exists()
