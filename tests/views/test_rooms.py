"""Learning the room in the application: on a rig, from a run, and from a recording."""

import csv
import io
from datetime import timedelta
from zipfile import ZipFile

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from tests.jobs import done, work_on
from tests.pages import call, form_values, streamed_bytes
from tracking.actions import drafts
from tracking.engine import Settings, Tracker
from tracking.engine.room.learned import coverage
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Job, Role, Run
from tracking.simulation.setups import SETUPS
from tracking.simulation.stage import walk_poses

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def finished(member, route, **body):
    job = Job.objects.get(pk=call(member, "post", route, body, 201)["id"]).specific
    assert work_on(job).status == "finished", job.message
    return job


def drafted(member, **body):
    run = Run.objects.get(pk=call(member, "post", "runs", body, 201)["id"])
    run.request_stop()
    return run


def hurried(member, **body):
    """A rig's run that does not wait for real time."""
    run = Run.objects.get(pk=call(member, "post", "runs", body, 201)["id"])
    run.row.update(inputs=run.inputs.changed(paced=False))
    return run


def positions(run):
    return np.array([[row[axis] for axis in "xyz"] for row in run.rows(0)])


def panel(member, run):
    return member.get(f"/runs/{run.pk}/room").text


def change(rig, **options):
    rig.options |= options
    rig.save()


@pytest.fixture
def furnished(member, rig):
    change(rig, furnished=True)
    finished(member, "calibrations/background", rig=rig.pk, pairs=40)
    rig.refresh_from_db()
    return rig


@pytest.fixture
def stand_in(rig):
    """A room calibration as the queues and the rules see it. It has no file, so nothing can track in it."""
    calibration = drafts.draft_walk(rig, rig.hidden_objects, 3)
    calibration.save_finished(None, {"shape": [256, 320]})
    return calibration


def test_the_virtual_operator_visits_the_whole_volume():
    volume = SETUPS["office"].scene.volume
    assert coverage(np.array([walk_poses(volume, 1, True, t)[0, :3] for t in np.linspace(0, 1, 200)]), volume) == 1
    pairs = np.array([walk_poses(volume, 2, True, t)[:, :3] for t in np.linspace(0, 1, 200)])
    assert np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1).min() > 0.4


@pytest.mark.slow
def test_a_walk_is_learned_with_the_laser_off_and_later_runs_track_in_its_room(member, furnished, monkeypatch):
    rig, seen, finish = furnished, {}, Tracker.finish
    change(rig, needs_arming=True, rate=20)
    assert "not armed" in call(member, "post", "calibrations/room", {"rig": rig.pk}, 400)["detail"]
    rig.control.arm(None, timedelta(minutes=5))

    def watched(tracker, while_waiting):
        if not seen:
            seen.update(member.get(f"/calibrations/{walk.pk}/walk").json(), laser=rig.control.row.get().state)
            rig.control.disarm("The operator is done.")
        finish(tracker, while_waiting)

    monkeypatch.setattr(Tracker, "finish", watched)
    walk = Calibration.objects.get(pk=call(member, "post", "calibrations/room", {"rig": rig.pk, "seconds": 2})["id"])
    behind = drafts.draft_run(rig, rig.hidden_objects, Settings(), seconds=0.1)
    assert (work_on(walk).status, walk.version) == ("finished", 1)
    assert (seen["laser"], seen["fires"]) == ("off", False)
    assert np.mean(seen["walk"]["cells"]) > 0.3
    assert walk.report["sigma_after"] < walk.report["sigma_before"]
    assert "Rough: " in member.get(walk.get_absolute_url()).text
    assert member.get(f"/api/v1/calibrations/{walk.pk}/room.npz").content == walk.file.read()

    change(rig, needs_arming=False, rate=1)
    fixed = {"rig": rig.pk, "seconds": 14, "settings": {"learn_room": False}}
    inside, outside = (work_on(hurried(member, **fixed, own_room=takes_it)) for takes_it in (True, False))
    assert inside.summary["position_error"] < min(0.02, outside.summary["position_error"] / 2)
    assert f"{walk.name} (v1)" in panel(member, inside)
    assert "set to learn nothing" in panel(member, outside)
    assert not inside.warnings
    assert done(behind).inputs.calibrations["room"].id == walk.pk

    change(rig, furnished=False, rate=200)
    finished(member, "calibrations/background", rig=rig.pk, pairs=40)
    assert "furniture has moved" in finished(member, "runs", rig=rig.pk, seconds=0.1).warnings[0]


@pytest.mark.slow
def test_a_room_is_learned_from_a_run_and_goes_with_its_export(member, furnished, project, tmp_path):
    change(furnished, rate=1.5)  # so that 24 pairs make a lap
    live = hurried(member, rig=furnished.pk, seconds=16, settings={"learn_room": False})
    assert "must have ended" in call(member, "post", f"runs/{live.pk}/room", status=400)["detail"]
    work_on(live)
    assert "Learn the room from this run" in panel(member, live)
    run = finished(member, f"runs/{live.pk}/room")
    room = call(member, "get", f"runs/{run.pk}/room")
    before, after = room["before_and_after"]
    assert after["position_error"] < before["position_error"] / 2
    assert after["uncertainty"] < before["uncertainty"]
    assert room["sketch"]["roughness"] > 0.05
    assert "Before and after" in panel(member, run)
    assert "Learned room, Bench (v1)" in panel(member, run)
    assert drafted(member, rig=furnished.pk).inputs.calibrations["room"].id == run.room_report["calibration"]
    assert not drafts.draft_repeat(run).inputs.improves

    study = finished(member, "studies/frame", run=run.pk, frame=3)
    assert "its status is ok" in str(call(member, "get", f"studies/{study.pk}/report"))

    archive = streamed_bytes(member.get(f"/runs/{run.pk}/export/recording"))
    ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    call_command("track", tmp_path / f"run-{run.pk}", "--out", tmp_path / "poses.csv", verbosity=0)
    rows = csv.DictReader((tmp_path / "poses.csv").read_text().splitlines())
    assert [[float(row[axis]) for axis in "xyz"] for row in rows] == pytest.approx(positions(run), abs=1e-5)
    uploaded = member.post("/api/v1/recordings", {"uploads": SimpleUploadedFile("run.zip", archive)}).json()
    elsewhere = finished(member, "runs", recording=uploaded["id"])
    assert elsewhere.room_report["origin"] == "export"
    assert positions(elsewhere) == pytest.approx(positions(run), abs=1e-6)

    project.set_member(run.created_by, Role.MANAGER)
    for method in ("put", "delete"):
        call(member, method, f"bin/runs/{run.pk}")
    assert not default_storage.exists(run.room_file.name)
    assert "Rough: " in member.get(f"/calibrations/{run.room_report['calibration']}/").text


def test_a_recording_learns_by_default_and_says_why_it_could_not(member, uploaded):
    run = finished(member, "runs", recording=uploaded.pk)
    assert "not learned, because fewer than" in panel(member, run)
    assert "not tracked in a learned room" in call(member, "get", f"runs/{run.pk}/export/room", status=400)["detail"]
    again = finished(member, f"runs/{run.pk}/room")
    assert again.warnings[-1].startswith("No room calibration is stored, because fewer than")
    assert not Calibration.objects.exists()

    values = form_values(member.get(f"/runs/new/?source=recording-{uploaded.pk}"))
    for room, learns in (("auto", True), ("learn", True), ("typical", False)):
        assert member.post("/runs/new/", values | {"room": room, "dof": 3, "background": "auto"}).status_code == 302
        assert Run.objects.first().settings["learn_room"] is learns

    del run.settings["learn_room"]  # as an earlier release stored it
    run.save()
    assert "set to learn nothing" in panel(member, finished(member, f"runs/{run.pk}/repeat"))
    assert drafted(member, run=run.pk).settings["learn_room"]


def test_learning_can_be_stopped(member, uploaded, monkeypatch):
    def stopping(progress, stage, items, total, through=Progress.through):
        if stage == "Choosing keyframes":
            progress.halt("stopped")
        return through(progress, stage, items, total)

    monkeypatch.setattr(Progress, "through", stopping)
    run = work_on(Run.objects.get(pk=call(member, "post", "runs", {"recording": uploaded.pk})["id"]))
    assert (run.status, run.pairs, run.total) == ("stopped", 0, 8)


@pytest.mark.slow
def test_one_reference_pose_teaches_a_room_that_the_run_keeps(member, rig, recording):
    truth = recording / "truth.csv"
    truth.write_text("".join(truth.read_text().splitlines(keepends=True)[:3]))
    uploads = [SimpleUploadedFile(path.name, path.read_bytes()) for path in recording.iterdir()]
    source = member.post("/api/v1/recordings", {"uploads": uploads}).json()["id"]
    references = finished(member, "calibrations/references", recording=source, objects=[rig.hidden_object_id])
    assert references.report["references"] == 1
    run = finished(member, "runs", rig=rig.pk, seconds=0.01, calibrations=[references.pk])
    assert "learned from reference poses" in panel(member, run)
    assert streamed_bytes(member.get(f"/runs/{run.pk}/export/room")) == run.room_file.read()


def test_a_rig_takes_its_room_only_while_that_fits(member, rig, stand_in):
    assert drafted(member, rig=rig.pk).inputs.calibrations["room"].id == stand_in.pk
    assert Settings(**drafted(member, rig=rig.pk).settings).learns_live
    assert not drafted(member, rig=rig.pk, settings={"learn_room": False}).settings["live"]
    assert not drafted(member, rig=rig.pk, settings={"method": "paper"}).inputs.calibrations
    chosen = {"rig": rig.pk, "calibrations": [stand_in.pk]}
    assert "paper's method" in call(member, "post", "runs", chosen | {"settings": {"method": "paper"}}, 400)["detail"]

    def refused(reason, **more):
        run = drafted(member, rig=rig.pk, **more)
        assert not run.inputs.calibrations
        assert reason in run.warnings[0]
        assert reason in call(member, "post", "runs", chosen | more, 400)["detail"]

    refused("other objects", objects=[])
    rig.scene.table["laser_spot"][0] += 0.05
    rig.scene.save()
    refused("another laser spot")
    call(member, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 10})
    refused("an exposure of 20 ms")
    assert "an exposure of 20 ms" in member.get(f"/rigs/{rig.pk}/guide/room/").text


@pytest.mark.slow
def test_a_walk_that_teaches_nothing_says_why_and_the_run_behind_it_goes_on(member, furnished):
    assert "Seconds" in call(member, "post", "calibrations/room", {"rig": furnished.pk, "seconds": 0}, 400)["detail"]
    change(furnished, rate=4)
    walk, run = (
        Job.objects.get(pk=call(member, "post", route, {"rig": furnished.pk, "seconds": seconds})["id"]).specific
        for route, seconds in (("calibrations/room", 2), ("runs", 0.25))
    )
    assert run.inputs.awaited_room == walk.pk
    assert (work_on(walk).status, walk.version, walk.fires) == ("failed", None, False)
    assert "not learned, because fewer than" in walk.message
    assert member.get(walk.get_absolute_url()).status_code == 200
    assert (work_on(run).status, run.room_report["origin"]) == ("finished", "typical")
    assert "gave no room" in run.warnings[0]
