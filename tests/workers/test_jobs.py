"""Jobs, done in this process against the real database and broker."""

import threading
from datetime import timedelta

import numpy as np
import pytest
from django.db import connection
from django.utils import timezone

from benchmarks.lab import wait_for
from hardware.drivers.simulated import SimulatedCamera
from hardware.protocols import DeviceError
from tests.jobs import done
from tracking.actions import drafts
from tracking.engine import InputError, Settings
from tracking.engine.backends import choose_backend
from tracking.jobs.queues import submit
from tracking.models import Job, Rig, Run, TrackedObject
from tracking.workers.tasks import track_task

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def short_run(rig, seconds=0.1, **settings):
    return drafts.draft_run(rig, rig.hidden_objects, Settings(**settings), seconds=seconds)


def test_a_run_uses_the_rigs_newest_background_and_follows_the_truth(rig):
    background = done(drafts.draft_background(rig, 40))
    run = done(short_run(rig))
    assert (background.status, background.done, background.report["pairs"]) == ("finished", 40, 40)
    assert (run.status, run.pairs, run.poses.count()) == ("finished", 20, 20)
    assert run.inputs.calibrations["background"].id == background.pk
    assert (run.settings["backend"], run.settings["background"]) == (choose_backend("auto").name, "measured")
    assert run.summary["position_error"] < 0.015
    assert run.previews.exists()


@pytest.mark.parametrize(("seed", "different"), [("Monday's class", 2), ("", 4)])
def test_every_job_has_new_noise_and_a_seed_repeats_it_on_another_rig(rig, settings, seed, different):
    settings.SIMULATOR_SEED = seed
    twin = Rig.objects.create(name="Twin", scene=rig.scene, hidden_object=rig.hidden_object, options=rig.options)
    runs = [done(short_run(own, seconds=0.01)) for own in (rig, twin)]
    runs += [done(drafts.draft_repeat(own)) for own in runs]
    assert len({round(own.rows(0, 1)[0]["x"], 7) for own in runs}) == different


def test_a_task_that_is_delivered_twice_runs_once(rig):
    run = done(short_run(rig))
    track_task(run.pk)
    assert Run.objects.get().ended == run.ended
    assert run.poses.count() == 20


def test_a_rig_does_one_job_at_a_time(rig):
    submit(first := short_run(rig))
    submit(second := drafts.draft_background(rig))
    assert [second.claim(), first.claim(), second.claim()] == [False, True, False]
    first.row.end("finished")
    assert second.claim()


def test_a_job_that_is_stopped_in_the_queue_never_starts(rig):
    submit(run := short_run(rig))
    run.request_stop()
    track_task(run.pk)
    assert Run.objects.values_list("status", "started").get() == ("stopped", None)


def test_stopping_ends_an_endless_run_and_keeps_its_poses(rig):
    def stop_soon():
        wait_for(lambda: Run.objects.filter(pairs__gt=5).first(), "poses").request_stop()
        connection.close()

    stopper = threading.Thread(target=stop_soon)
    stopper.start()
    run = done(short_run(rig, seconds=None))
    stopper.join()
    assert run.status == "stopped"
    assert list(run.poses.order_by("frame").values_list("frame", flat=True)) == list(range(run.pairs))


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (DeviceError("The cable came out."), "failed", "The cable came out."),
        (ValueError("odd"), "failed", "Unexpected ValueError: odd"),
    ],
)
def test_a_failed_run_says_why_keeps_its_poses_and_leaves_the_laser_off(rig, monkeypatch, failure, status, message):
    expose, cameras = SimulatedCamera.expose, []

    def failing(camera, timeout):
        cameras.append(camera)
        if len(cameras) > 14:
            raise failure
        return expose(camera, timeout)

    monkeypatch.setattr(SimulatedCamera, "expose", failing)
    run = done(short_run(rig))
    assert (run.status, run.message, run.poses.count()) == (status, message, 7)
    assert not cameras[0]._laser.is_on


def test_a_job_whose_worker_fell_silent_is_interrupted_and_frees_its_rig(rig):
    submit(run := short_run(rig))
    run.claim()
    Job.objects.reap()
    assert run.row.get().status == "running"
    run.row.update(heartbeat=timezone.now() - timedelta(seconds=11))
    submit(short_run(rig))
    assert run.row.get().status == "interrupted"


def test_later_edits_do_not_change_a_run(uploaded):
    fish = TrackedObject.objects.get()
    first = done(drafts.draft_run(uploaded, [fish], Settings()))
    uploaded.scene.table["laser_spot"] = [0.3, 0.0, 0.0]
    uploaded.scene.save()
    fish.surfel_count = 5
    fish.set_mesh(fish.mesh_file.read(), "fish.stl")
    fish.save()
    again = done(drafts.draft_repeat(Run.objects.get()))
    assert np.array_equal(*([[row["x"], row["sx"]] for row in run.rows(0)] for run in (first, again)))


@pytest.mark.slow
def test_references_are_stored_with_their_error_and_serve_another_source(uploaded, rig):
    fish = TrackedObject.objects.get(name="Fish")
    calibration = done(drafts.draft_references(uploaded, [fish], dof=3))
    assert calibration.report["references"] == 4
    assert 0 < calibration.report["position_error"] < 0.02
    with pytest.raises(InputError, match="own truth must not track it"):
        drafts.draft_run(uploaded, [fish], Settings(), [calibration])
    with pytest.raises(InputError, match="other objects"):
        drafts.draft_run(rig, [], Settings(), [calibration])
    run = done(drafts.draft_run(rig, [fish], Settings(), [calibration], seconds=0.02))
    assert (run.status, run.summary["statuses"]) == ("finished", {"ok": 4})


def test_a_background_of_another_scene_is_refused_or_passed_over(rig):
    background = done(drafts.draft_background(rig, 10))
    rig.scene.table["laser_spot"] = [0.1, 0.0, 0.0]
    assert short_run(rig).inputs.calibrations == {}
    with pytest.raises(InputError, match="another laser spot or view"):
        drafts.draft_run(rig, [], Settings(), [background])
