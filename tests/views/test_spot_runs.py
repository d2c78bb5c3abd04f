"""Tracking with several laser spots in the application: on the simulated rig, and from what it kept."""

import csv
import io
from itertools import count
from zipfile import ZipFile

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from hardware.drivers.simulated import SimulatedCamera
from hardware.protocols import FrameLostError
from tests.filming import SCENE
from tests.jobs import done
from tests.pages import call, streamed_bytes
from tests.views.test_rooms import finished
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.formats.scenes import scene_table
from tracking.simulation.stage import path_poses, spots_around

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
LATE = "the frame came late"
LOST = (8, 23, 24, 25)  # exposures: the second spot's in round 1, and all of round 4


@pytest.fixture
def three(member, rig):
    rig.scene.table = scene_table(spots_around(rig.scene.camera_geometry, 3))
    rig.scene.save()
    done(drafts.draft_background(rig, 20).amend(paced=False))
    rig.refresh_from_db()
    return rig


@pytest.fixture
def run(three, project, monkeypatch):
    expose, exposures = SimulatedCamera.expose, count()

    def failing(own, timeout):
        frame = expose(own, timeout)
        if next(exposures) in LOST:
            raise FrameLostError(LATE)
        return frame

    run = drafts.draft_run(three, three.hidden_objects, Settings(), seconds=0.12).amend(paced=False, seed=1)
    run.project = project
    with monkeypatch.context() as patch:
        patch.setattr(SimulatedCamera, "expose", failing)
        return done(run)


def test_a_round_is_a_frame_and_a_lost_pair_costs_only_its_own_image(member, three, run):
    rows = run.rows(0)
    assert (run.status, run.lost, run.raw_pairs) == ("finished", 4, 8)
    assert [row["status"] for row in rows] == ["ok"] * 4 + ["bad_frame"] + ["ok"] * 3
    assert run.summary["position_error"] < 0.02
    middle = path_poses(three.scene.geometry.volume, 1, "glide", 1 / 200)[0]  # the second of 200 pairs a second
    assert (rows[0]["time"], rows[0]["true_z"]) == pytest.approx((0, middle[2]))
    assert rows[3]["time"] - rows[2]["time"] == pytest.approx(3 / 200)

    preview = member.get(f"/runs/{run.pk}/previews/0").json()
    assert len({own["measured"]["levels"] for own in (preview["images"], *preview["more_spots"])}) == 3
    study = finished(member, "studies/frame", run=run.pk, frame=1)
    blocks = call(member, "get", f"studies/{study.pk}/report")["blocks"]
    assert {"images-1", "images-3", "cost-default"} < {own.get("key") for own in blocks}
    assert any("pair of spot 2 was lost" in own.get("text", "") for own in blocks)


def test_an_export_of_rounds_reads_back_to_the_same_poses(member, run, tmp_path):
    def table(rows):
        return np.array([[float(row.get(name) or 0) for name in ("x", "y", "z", "sx", "time")] for row in rows])

    archive = streamed_bytes(member.get(f"/runs/{run.pk}/export/recording"))
    ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    log = (tmp_path / f"run-{run.pk}" / "pairs.csv").read_text().splitlines()
    assert (log[0], log[2].split(",")[2:]) == ("frame,time,lost,lost_1,lost_2,lost_3", ["", "", LATE, ""])
    call_command("track", tmp_path / f"run-{run.pk}", "--out", tmp_path / "poses.csv", verbosity=0)
    rows = list(csv.DictReader((tmp_path / "poses.csv").read_text().splitlines()))
    assert [(row["status"], row["reason"]) for row in rows] == [(row["status"], row["reason"]) for row in run.rows(0)]
    assert table(rows) == pytest.approx(table(run.rows(0)), abs=1e-6)

    uploaded = member.post("/api/v1/recordings", {"uploads": SimpleUploadedFile("run.zip", archive)}).json()
    assert (uploaded["contents"]["pairs"], uploaded["contents"]["spots"]) == (8, 3)
    assert "On minus off, spot 3" in member.get(f"/recordings/{uploaded['id']}/").text
    again = finished(member, "runs", recording=uploaded["id"])
    assert table(again.rows(0)) == pytest.approx(table(run.rows(0)), abs=1e-9)
    assert again.summary["position_error"] == pytest.approx(run.summary["position_error"])

    second = streamed_bytes(member.get(f"/runs/{again.pk}/export/recording"))
    assert ZipFile(io.BytesIO(second)).read(f"run-{again.pk}/pairs.csv").decode().splitlines() == log
    call(member, "patch", f"scenes/{again.recording.scene_id}", {"table": scene_table(SCENE)})
    assert "taken with 3 laser spot(s)" in call(member, "post", "runs", {"recording": uploaded["id"]}, 400)["detail"]


@pytest.mark.slow
def test_a_walk_notices_spots_that_are_not_in_the_order_of_their_lasers(three):
    scene = three.scene.camera_geometry
    three.world, three.scene.table = three.scene.table, scene_table(scene.with_spots(scene.laser_spots[[0, 2, 1]]))
    three.options["rate"] = 12
    three.scene.save()
    three.save()
    done(drafts.draft_background(three, 20).amend(paced=False))
    walk = done(drafts.draft_walk(three, three.hidden_objects, 3, 3).amend(paced=False))
    assert walk.status == "failed"
    assert "laser 3 lights spot 2, laser 2 lights spot 3" in walk.message


@pytest.mark.slow
def test_an_evaluation_gives_references_of_every_spot_and_the_paper_the_first(member, three):
    pk = call(
        member,
        "post",
        "evaluations",
        {"name": "Three", "rig": three.pk, "object": three.hidden_object_id, "pairs": 3},
        201,
    )["id"]
    for position in ([-0.2, 0.6, 0], [-0.4, 0.5, 0.2], [0, 0.7, -0.1], [-0.3, 0.75, -0.2]):
        assert finished(member, f"evaluations/{pk}/poses", pose=[*position, 0, 0, 0]).pairs == 3
    report = finished(member, f"evaluations/{pk}/report").report_bytes().decode()
    assert "the first of each round's 3 pairs" in report
    references = finished(member, f"evaluations/{pk}/references")
    assert (references.report["shape"], references.report["references"]) == ([256, 320], 4)
    run = done(drafts.draft_run(three, three.hidden_objects, Settings(), [references], 0.06).amend(paced=False))
    assert (run.status, run.summary["statuses"]) == ("finished", {"ok": 4})
    assert run.summary["position_error"] < 0.02
