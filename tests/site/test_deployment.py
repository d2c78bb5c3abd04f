"""A web server and two workers, each with a data folder of its own, on PostgreSQL, Redis and an emulated S3 bucket."""

import io
import signal
import subprocess
import zipfile
from contextlib import ExitStack

import pytest
from django.conf import settings

from benchmarks.lab import MANAGE, Lab, environment_for, wait_for
from tests.benches import PLUGIN
from tests.pages import EXAMPLE
from tests.servers import Bucket, Postgres, Redis


@pytest.mark.skipif(not settings.WITH_SERVERS, reason="Set NLOS_TEST_SERVERS=1 to run it.")
def test_two_separate_workers_share_no_disk_and_a_lost_database_ends_the_light(tmp_path, recorded, bench):
    with ExitStack() as stack:
        postgres, redis, bucket = (stack.enter_context(own()) for own in (Postgres, Redis, Bucket))
        shared = {"DATABASE_URL": postgres.new_database(), "REDIS_URL": redis.url, "NLOS_STORAGE_URL": bucket.url}
        shared |= {"PYTHONPATH": str(PLUGIN), "AWS_EC2_METADATA_DISABLED": "true"}
        subprocess.run([*MANAGE, "migrate", "-v0"], env=environment_for(tmp_path, **shared), check=True)
        for name, role in (("table", "--station=table"), ("analysis", "--analysis")):
            worker = subprocess.Popen(
                [*MANAGE, "worker", role, "--slots=1"], env=environment_for(tmp_path / name, **shared)
            )
            stack.enter_context(worker)
            stack.callback(worker.send_signal, signal.SIGTERM)
        lab = stack.enter_context(Lab(tmp_path, service="web", **shared))
        lab.sign_up()
        workers = wait_for(lambda: len(own := lab.api("GET", "workers")) == 2 and own, "both workers")
        assert sorted(own["queues"] for own in workers) == [["analysis"], ["rig.table"]]

        token = {"NLOS_TOKEN": lab.api("POST", "tokens", name="Example")["token"]}
        assert (
            subprocess.check_output([MANAGE[0], EXAMPLE, lab.address, recorded], env=token, text=True).count(" ok ")
            == 8
        )

        rig = lab.api("POST", "rigs", name="Table", scene=1, station="table", **bench.options(frame_seconds=600))["id"]
        lab.api("POST", f"rigs/{rig}/arm", name="Table", minutes=5)
        live = lab.api("POST", "runs", rig=rig, objects=[], seconds=None, settings={"method": "paper"})["id"]
        reported = wait_for(lambda: lab.api("GET", f"runs/{live}")["raw_pairs"], "raw frames")
        bench.hold_lit()
        postgres.kill()
        wait_for(lambda: not bench.is_lit, "darkness", 15)
        bench.trouble("")
        postgres.start()
        ended = wait_for(lambda: (own := lab.api("GET", f"runs/{live}"))["status"] != "running" and own, "its end", 15)
        assert (ended["status"], lab.api("GET", "lasers")[0]["armed_until"]) == ("interrupted", None)
        assert ended["raw_pairs"] >= reported

        # The frames that one worker wrote are analysed by the other, and exported by the web server.
        again = lab.api("POST", "runs", run=live)["id"]
        assert list(lab.watch(again))[-1]["pairs"] == ended["raw_pairs"]
        assert zipfile.ZipFile(io.BytesIO(lab.get(f"/runs/{again}/export/recording")[1])).testzip() is None
        subprocess.run([*MANAGE, "backup", tmp_path / "lab.zip"], env=lab.environment, check=True)
        assert f"files/runs/{live}/frames/000000000.npz" in zipfile.ZipFile(tmp_path / "lab.zip").namelist()
    assert not [path for path in tmp_path.rglob("*") if "files" in path.relative_to(tmp_path).parts]
