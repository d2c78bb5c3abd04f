"""Attaching truth to a long run and deleting one, as jobs."""

import os
import signal
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from tests.jobs import work_on
from tests.pages import call
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.jobs.progress import Progress
from tracking.models import Chore, FrameChunk, Job, Pose, Run, files
from tracking.models.jobs import MOST_TRIES

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
FRAMES = 30
TRUTH = "frame,x,y,z\n" + "".join(f"{frame},-0.2,0.63,0.04\n" for frame in range(FRAMES))


@pytest.fixture
def run(rig, project, monkeypatch):
    """It counts as long, and takes several steps to go through."""
    for name, value in {"models.runs.LONG": 20, "workers.truth.PAGE": 8, "workers.deletion.BATCH": 8}.items():
        monkeypatch.setattr(f"tracking.{name}", value)
    run = drafts.draft_run(rig, [], Settings())
    run.project, run.status, run.pairs = project, "finished", FRAMES
    run.save()
    row = {"object": 0, "status": "ok", "reason": "", "solve_ms": 1, "x": -0.2, "y": 0.6, "z": 0}
    Pose.objects.bulk_create(Pose.from_row(run, row | {"frame": frame}) for frame in range(FRAMES))
    FrameChunk.objects.create(run=run, first=0, file=files.put(f"{run.folder}/0.npz", b"frames"))
    return run


@pytest.fixture
def binned(run, admin_client):
    call(admin_client, "put", f"bin/runs/{run.pk}")
    return run


def upload(client, address, text=TRUTH):
    return client.post(address, {"file": SimpleUploadedFile("mocap.csv", text.encode())})


def shut_down_midway(chore, monkeypatch):
    """As its worker is, by a signal, at the tenth frame."""
    check = Progress.check

    def checking(progress):
        if progress.done == 10:
            os.kill(os.getpid(), signal.SIGTERM)
            while not progress.outcome:
                os.sched_yield()
        check(progress)

    usual = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Progress, "check", checking)
            return work_on(chore)
    finally:
        signal.signal(signal.SIGTERM, usual)


def test_truth_for_a_long_run_is_a_job_that_outlives_its_worker_and_changes_the_run_only_at_its_end(
    member, run, monkeypatch
):
    page, chore = upload(member, f"/runs/{run.pk}/truth/").url, Chore.objects.get()
    assert "You can leave this page" in member.get(page).text
    assert "being attached to it already" in upload(member, f"/api/v1/runs/{run.pk}/truth").json()["detail"]
    assert shut_down_midway(chore, monkeypatch).status == "queued"
    assert (Run.objects.get().summary, Run.objects.get().truth_name) == ({}, "")

    assert (work_on(chore).status, chore.done, chore.total) == ("finished", FRAMES, FRAMES)
    assert member.get(page).url == run.get_absolute_url()
    summary = Run.objects.get().summary
    assert (summary["compared"], summary["position_error"]) == (FRAMES, pytest.approx(0.05))
    assert not any("upload" in name for name in files.names_under(run.folder))


def test_a_bad_truth_fails_its_job_with_the_reason_and_leaves_the_old_one(member, run):
    assert upload(member, f"/api/v1/runs/{run.pk}/truth").json()["summary"]["compared"] == FRAMES
    answer = upload(member, f"/api/v1/runs/{run.pk}/truth?wait=false", "frame,x,y,z\n99,-0.2,0.6,0")
    assert (answer.status_code, work_on(chore := Chore.objects.get()).status) == (202, "failed")
    assert "mocap.csv: It names none" in call(member, "get", f"jobs/{answer.json()['id']}")["message"]
    assert "Choose a file again" in member.get(chore.get_absolute_url()).text
    assert Run.objects.get().summary["compared"] == FRAMES


def test_a_deletion_that_has_begun_is_never_undone_and_goes_on_by_itself_on_a_full_disk(
    admin_client, binned, project, monkeypatch
):
    monkeypatch.setattr(files, "room_left", lambda: -1)
    page, chore = admin_client.post(f"/bin/runs/{binned.pk}/destroy/").url, Chore.objects.get()
    assert admin_client.post(f"/bin/runs/{binned.pk}/destroy/").url == page
    assert (shut_down_midway(chore, monkeypatch).status, Pose.objects.count()) == ("queued", FRAMES - 16)
    assert "partly deleted" in call(admin_client, "post", f"bin/runs/{binned.pk}/restore", status=400)["detail"]
    assert "being deleted" in (the_bin := admin_client.get("/bin/").text)
    assert ">Restore<" not in the_bin

    assert (work_on(chore).status, admin_client.get(page).url) == ("finished", "/bin/")
    assert (Run.objects.count(), Pose.objects.count(), list(files.names_under(binned.folder))) == (0, 0, [])
    call(admin_client, "delete", f"projects/{project.pk}")


def test_a_run_that_is_restored_before_its_deletion_begins_stays_whole(admin_client, binned):
    call(admin_client, "delete", f"bin/runs/{binned.pk}?wait=false", status=202)
    call(admin_client, "post", f"bin/runs/{binned.pk}/restore")
    assert (work_on(Chore.objects.get()).status, len(Run.objects.get().rows(0))) == ("stopped", FRAMES)


def test_a_chore_whose_worker_falls_silent_is_tried_only_so_often(admin_client, binned):
    chore = Chore.objects.get(pk=call(admin_client, "delete", f"bin/runs/{binned.pk}?wait=false")["id"])
    for tries, expected in ((MOST_TRIES - 1, "queued"), (MOST_TRIES, "interrupted")):
        Chore.objects.update(status="running", tries=tries, heartbeat=timezone.now() - timedelta(minutes=1))
        Job.objects.reap()
        assert chore.row.get().status == expected
    call(admin_client, "delete", f"bin/runs/{binned.pk}", status=204)
    assert not Pose.objects.exists()
